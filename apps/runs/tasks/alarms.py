import logging

from celery import shared_task

from apps.runs.models import RunEvent

logger = logging.getLogger(__name__)


@shared_task(name="runs.alarm")
def alarm(run_id: str, event_index: int) -> None:
    """Sent once for each `alarm` event that a station delivers."""
    event = RunEvent.objects.select_related("run__channel__station").get(run=run_id, index=event_index)
    logger.warning("Alarm in run %s on %s: %r", event.run, event.run.channel, event.message)
