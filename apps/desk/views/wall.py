"""Every channel at a glance. The page draws its tiles from one short answer."""

from typing import Any

from django.http import HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.gzip import gzip_page

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.runs.models import Run
from apps.runs.models.run import ACTIVE
from apps.stations.models import Channel, Station

# A tile's state, with its symbol and its words.
STATES = {
    "fault": ("✕", "Fault"),
    "silent": ("?", "No word"),
    "waiting": ("!", "Waiting"),
    "running": ("▶", "Running"),
    "free": ("○", "Free"),
    "off": ("–", "Out of service"),
}
_RUN_FIELDS = ("pk", "channel", "status", "awaited_step", "step", "progress", "latest")


@allow(*STAFF)
def wall(request: UserRequest) -> HttpResponse:
    return render(request, "desk/wall.html", {"states": STATES, "chosen": request.GET.get("state", "")})


@allow(*STAFF)
@gzip_page
def channels(request: UserRequest) -> HttpResponse:
    active = Run.objects.filter(ACTIVE).order_by()
    runs = {
        run["channel"]: run
        for run in active.values(*_RUN_FIELDS, "planned_test__test_id", "planned_test__sample__code")
    }
    held = set(
        Run.objects.filter(status=Run.Status.QUEUED).order_by().values_list("channel", flat=True).distinct()
    )
    rows = list(Channel.objects.order_by().values_list("pk", "station", "name", "state", "in_service"))
    stations = {
        each.pk: {
            "name": each.name,
            "url": each.get_absolute_url(),
            "simulated": each.simulated,
            "online": each.is_online,
            "channels": [],
        }
        for each in Station.objects.all()
    }
    for pk, station_id, name, said, in_service in rows:
        station: dict[str, Any] = stations[station_id]
        run = runs.get(pk)
        state = _state(station["online"], said, in_service, run, pk in held)
        station["channels"].append({"id": pk, "name": name, "state": state, **(_run(run) if run else {})})
    return JsonResponse({"stations": [each for each in stations.values() if each["channels"]]})


def _state(is_online: bool, said: str, in_service: bool, run: Any, has_queue: bool) -> str:
    if said == "fault":
        return "fault"
    if not (run or in_service):
        return "off"
    if not (is_online and said):
        return "silent"
    if run:
        return "waiting" if run["status"] == Run.Status.PAUSED or run["awaited_step"] else "running"
    return "waiting" if has_queue else "free"


def _run(run: Any) -> dict[str, Any]:
    latest = run["latest"]
    surface_c = latest.get("surface_c")
    readings = (
        latest.get("voltage_v"),
        latest.get("current_a"),
        latest.get("ambient_c") if surface_c is None else surface_c,
    )
    return {
        "run": run["pk"],
        "what": f"{run['planned_test__sample__code']} · {run['planned_test__test_id']}",
        "step": run["step"][:80],
        "progress": round(run["progress"], 3),
        "readings": [None if each is None else round(each, 3) for each in readings],
    }
