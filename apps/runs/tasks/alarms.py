from celery import shared_task

from apps.stations import notifying


@shared_task(name="runs.alarm")
def alarm(run_id: str, event_index: int) -> None:
    """The alert was stored with the event. This only saves it the wait for the next sweep."""
    notifying.send_due()
