"""Where a sample is and whether it may be used. Each change leaves a movement, which is never altered."""

from collections.abc import Sequence

from django.db import transaction

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.models import User
from apps.samples.models import Location, Movement, Sample
from apps.traces.errors import InputError

Kind = Movement.Kind
State = Sample.State
HERE = (State.IN_LAB, State.QUARANTINED)
# For each thing that a person can do: the states that it starts from, and the one that it leaves.
ACTIONS: dict[str, tuple[tuple[State, ...], State | None]] = {
    Kind.MOVED: (HERE, None),
    Kind.QUARANTINED: ((State.IN_LAB,), State.QUARANTINED),
    Kind.RELEASED: ((State.QUARANTINED, State.RETURNED), State.IN_LAB),
    Kind.RETURNED: (HERE, State.RETURNED),
    Kind.DISPOSED: (HERE, State.DISPOSED),
}
_MOST_NAMED = 10


@transaction.atomic
def change_custody(
    samples: Sequence[Sample], kind: str, by: User, location: Location | None = None, reason: str = ""
) -> list[Movement]:
    """Moves, quarantines, releases, returns or disposes of all of the samples, or of none."""
    if kind not in ACTIONS:
        raise FieldError({"action": f"Choose one of {', '.join(ACTIONS)}."})
    allowed_from, state = ACTIONS[kind]
    leaves, reason = state is not None and state not in HERE, reason.replace("\0", "").strip()
    if not by.can_operate:
        raise InputError("Only an operator or a manager can handle samples.")
    if kind == Kind.RELEASED and not by.can_manage:
        raise FieldError({"action": "Only a manager can release a sample."})
    if kind == Kind.MOVED and location is None:
        raise FieldError({"location": "Say where the samples go."})
    if location and not leaves and not location.in_use:
        raise FieldError({"location": f"{location} is no longer in use."})
    if kind != Kind.MOVED and not reason:
        raise FieldError({"reason": "Give the reason, or the shipping or disposal reference."})
    chosen = Sample.objects.filter(pk__in=[sample.pk for sample in samples])
    if not (locked := list(chosen.select_for_update(no_key=True))):
        raise InputError("Name at least one sample.")
    problems = [
        f"{sample} is {sample.get_state_display().lower()}."
        for sample in locked
        if sample.state not in allowed_from
    ]
    if problems := problems or _in_use(locked, leaves):
        raise InputError(f"Nothing was changed. {' '.join(problems[:_MOST_NAMED])}")
    if state:
        chosen.update(state=state)
    if leaves or location:
        chosen.update(location=None if leaves else location)
    place = "" if leaves or location is None else location.name
    return Movement.objects.bulk_create(
        Movement(sample=sample, kind=kind, place=place, reason=reason, by=by) for sample in locked
    )


def record_channel(sample: Sample, kind: Movement.Kind, channel: object, by: User) -> None:
    """The sample was put on that channel, or taken off it."""
    Sample.objects.filter(pk=sample.pk).update(location=None)
    Movement.objects.create(sample=sample, kind=kind, place=str(channel), by=by)


def save_location(name: str, in_use: bool = True, location: Location | None = None) -> Location:
    location = location or Location()
    if location.pk and not in_use and location.samples.exists():
        raise FieldError({"in_use": "Samples are still kept there. Move them first."})
    location.name, location.in_use = " ".join(name.split()), in_use
    save_checked(location)
    return location


def _in_use(samples: Sequence[Sample], leaves: bool) -> list[str]:
    """A station may switch on the output of a run that it holds, so that sample stays where it is."""
    runs = Sample.objects.filter(
        pk__in=[sample.pk for sample in samples],
        planned_tests__runs__status__in=("queued", "running", "paused", "stored"),
    ).values_list("code", *(f"planned_tests__runs__{name}" for name in ("number", "status", "dispatched_at")))
    return [
        f"{code} is needed for {number}: abort or cancel that run first."
        for code, number, status, dispatched_at in runs
        if leaves or status in ("running", "paused") or (status == "queued" and dispatched_at)
    ]
