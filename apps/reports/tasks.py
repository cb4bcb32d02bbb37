"""Each task is safe to repeat and to run beside itself."""

import logging

from celery import shared_task

from apps.accounts.messaging import send_after_commit
from apps.reports import services
from apps.reports.models import Report

logger = logging.getLogger(__name__)


@shared_task(name="reports.job_changed")
def job_changed(job_id: int) -> None:
    services.refresh_report(job_id)


@shared_task(name="reports.render")
def render(report_id: int) -> None:
    services.render_report(report_id)


@shared_task(name="reports.sweep")
def sweep() -> None:
    """Does what lost messages asked for. One job that cannot be handled does not hold up the rest."""
    for report_id in Report.objects.filter(status=Report.Status.RENDERING).values_list("pk", flat=True):
        send_after_commit("reports.render", report_id)
    for job_id in services.jobs_to_refresh():
        try:
            services.refresh_report(job_id)
        except Exception:
            logger.exception("The report of job %s could not be brought up to date", job_id)
