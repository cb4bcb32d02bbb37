from celery import shared_task

from apps.scheduling import loading


@shared_task(name="scheduling.sweep")
def sweep() -> None:
    loading.sweep()
