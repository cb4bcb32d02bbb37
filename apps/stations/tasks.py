from celery import shared_task

from apps.stations import notifying, watch


@shared_task(name="stations.sweep")
def sweep() -> None:
    """Safe to repeat. Alerts are sent even if looking for new ones fails."""
    try:
        watch.watch_silence()
        watch.watch_calibrations()
        watch.watch_server_disk()
    finally:
        notifying.send_due()
