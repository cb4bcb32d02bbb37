"""The alerts that a run's events raise."""

from collections.abc import Sequence

from apps.runs.models import Run, RunEvent
from apps.stations.alerts import Kind, draft, raise_alert
from apps.stations.models import Alert, Station

# A station's words for it, wherever they stand in an event.
UNCONFIRMED_OFF = "could not be confirmed off"

_KIND_OF_OUTCOME = {"tripped": Kind.TRIP, "error": Kind.ERROR}


def raise_for(station: Station, events: Sequence[RunEvent]) -> None:
    """An alarm that only announces its run's end makes no alert of its own."""
    endings = [each for each in events if each.kind == "ended" and each.run.outcome in _KIND_OF_OUTCOME]
    told = {(each.run_id, each.message) for each in endings}
    alarms = [each for each in events if each.kind == "alarm" and (each.run_id, each.message) not in told]
    for event in (*alarms, *endings):
        run = event.run
        kind = Kind.ALARM if event.kind == "alarm" else _KIND_OF_OUTCOME[run.outcome]
        raise_alert(
            draft(
                Kind.OUTPUT if UNCONFIRMED_OFF in event.message else kind,
                f"run:{run.pk}",
                f"{run} on {run.channel}",
                event.message.removeprefix("Safety trip: "),
                run.get_absolute_url(),
                station,
            )
        )


def raise_for_lost(station: Station, run: Run) -> None:
    """Every heartbeat finds it again, and one alert is enough."""
    subject = f"lost run:{run.pk}"
    if not Alert.objects.filter(kind=Kind.ERROR, subject=subject).exists():
        message = "The station no longer has this run. Check that the output is off, then abort the run."
        raise_alert(
            draft(Kind.ERROR, subject, f"{run} on {run.channel}", message, run.get_absolute_url(), station)
        )
