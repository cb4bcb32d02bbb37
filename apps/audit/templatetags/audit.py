from django import template
from django.http import HttpRequest

register = template.Library()

# The model that each page is about.
PAGES = {
    "accounts:customer_edit": "accounts.customer",
    "accounts:lab": "accounts.lab",
    "accounts:user_edit": "accounts.user",
    "plans:inspection": "plans.job",
    "reports:report": "reports.report",
    "runs:job": "plans.job",
    "runs:planned_test": "plans.plannedtest",
    "runs:run": "runs.run",
    "samples:product": "samples.product",
    "samples:sample": "samples.sample",
    "stations:alert_settings": "stations.alertsettings",
    "stations:calibration_edit": "stations.calibration",
    "stations:channel_edit": "stations.channel",
    "stations:instrument": "stations.instrument",
    "stations:station": "stations.station",
}


@register.filter
def subject(request: HttpRequest) -> str:
    match = getattr(request, "resolver_match", None)
    # The lab's page names no row, since there is only one.
    return (
        f"{PAGES[match.view_name]}:{match.kwargs.get('pk', 1)}" if match and match.view_name in PAGES else ""
    )
