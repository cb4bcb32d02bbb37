from celery import shared_task

from apps.runs import readings


@shared_task(name="runs.compact")
def compact(run_id: str) -> None:
    readings.compact(run_id)
