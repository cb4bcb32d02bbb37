from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.cache import add_never_cache_headers
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import BENCH, STAFF, Role
from apps.accounts.posting import posted
from apps.stations import alerts, notifying, watch
from apps.stations.forms import AlertSettingsForm
from apps.stations.models import Alert, AlertSettings
from apps.stations.templatetags.alerts import alert_banner

MOST_LISTED = 200
PAGE_SIZE = 25


@allow(*STAFF)
def banner(request: UserRequest) -> HttpResponse:
    # Here as well as in the sweep, which needs the broker.
    watch.watch_silence()
    context = alert_banner(request.user)
    # Left as it is, the banner keeps the keyboard's focus and is not read aloud again.
    if request.GET.get("version") == context["version"]:
        return HttpResponse(status=204)
    return render(request, "stations/_banner.html", context)


@allow(*STAFF)
def alert_list(request: UserRequest) -> HttpResponse:
    watch.watch_silence()
    earlier = Alert.objects.exclude(acknowledged_at=None).select_related("acknowledged_by")
    context = {
        "alerts": alerts.open_alerts()[:MOST_LISTED],
        "page": Paginator(earlier, PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return render(request, "stations/alert_list.html", context)


@allow(*BENCH)
@require_POST
def acknowledge(request: UserRequest) -> HttpResponse:
    """Each `alert` is an id and the count that was shown, as in `12-1`."""
    pairs = (text.partition("-") for text in request.POST.getlist("alert"))
    seen = {int(pk): int(count) for pk, _, count in pairs if _is_number(pk) and _is_number(count)}
    recurred = alerts.acknowledge(seen, request.user)
    if request.headers.get("HX-Request"):
        return banner(request)
    for alert in recurred:
        messages.warning(request, f"This has happened again, so it stays open. {alert}.")
    return redirect("stations:alert_list")


@allow(Role.ADMINISTRATOR)
def alert_settings(request: UserRequest) -> HttpResponse:
    stored = AlertSettings.get()
    form = AlertSettingsForm(posted(request), initial=vars(stored))
    if form.is_valid():
        with shown_on(form):
            notifying.save_settings(**form.cleaned_data)
            messages.success(request, "Saved the alert settings.")
            return redirect("stations:alert_settings")
    context = {"form": form, "stored": stored, "recipients": notifying.recipients()}
    response = render(request, "stations/alert_settings.html", context)
    add_never_cache_headers(response)
    return response


@allow(Role.ADMINISTRATOR)
@require_POST
def try_webhook(request: UserRequest) -> HttpResponse:
    if error := notifying.try_webhook():
        messages.error(request, f"The webhook did not take the test. {error}")
    else:
        messages.success(request, "The webhook took the test.")
    return redirect("stations:alert_settings")


def _is_number(text: str) -> bool:
    return text.isdecimal() and len(text) < 18
