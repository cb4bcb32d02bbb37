"""Working hours, shelves and maintenance. Each change reschedules what it touches."""

from datetime import date, datetime

from django.db import transaction

from apps.accounts.errors import FieldError, save_checked
from apps.scheduling import services, store
from apps.scheduling.models import Booking, Maintenance, Shelf, WorkingHours
from apps.stations.models import Channel, Instrument

_SHORTEST_DAY_S = 2 * 3600


@transaction.atomic
def save_hours(hours: WorkingHours) -> None:
    """A day that closes before it opens ends on the next."""
    opens, closes = (datetime.combine(date.min, each) for each in (hours.opens, hours.closes))
    if 0 < (closes - opens).seconds < _SHORTEST_DAY_S:
        raise FieldError({"closes": "A working day lasts at least two hours."})
    store.lock_schedule()
    hours.pk, hours._state.adding = 1, not WorkingHours.objects.exists()
    hours.holidays = sorted(set(hours.holidays))
    save_checked(hours)
    services.reschedule()


@transaction.atomic
def save_shelf(shelf: Shelf) -> None:
    store.lock_schedule()
    if chamber := shelf.chamber:
        _check_chamber(shelf, chamber)
    in_use = Booking.objects.filter(shelf=shelf.pk or 0, run__isnull=False)
    if in_use.exclude(shelf__temperature_c=shelf.temperature_c).exists():
        raise FieldError({"temperature_c": "Samples are in storage here, so the temperature must stay."})
    if in_use.filter(place__gte=shelf.places).exists():
        raise FieldError({"places": "Samples are in storage in the places that would go."})
    save_checked(shelf)
    services.reschedule()


@transaction.atomic
def save_maintenance(maintenance: Maintenance) -> list[Booking]:
    """Returns the bookings under way that reach into it. Those are not stopped."""
    store.lock_schedule()
    save_checked(maintenance)
    services.reschedule()
    running = Booking.objects.filter(run__isnull=False, start__lt=maintenance.end, end__gt=maintenance.start)
    return [
        each
        for each in running.select_related("channel", "shelf", "run")
        if (each.channel and maintenance.closes(each.channel))
        or (each.shelf and each.shelf.chamber_id and each.shelf.chamber_id == maintenance.instrument_id)
    ]


@transaction.atomic
def remove_maintenance(maintenance: Maintenance) -> None:
    store.lock_schedule()
    Maintenance.objects.filter(pk=maintenance.pk).delete()
    services.reschedule()


def _check_chamber(shelf: Shelf, chamber: Instrument) -> None:
    if chamber.role != Instrument.Role.CHAMBER:
        raise FieldError({"chamber": f"{chamber} is not a chamber."})
    if Channel.objects.filter(chamber=chamber).exists():
        raise FieldError({"chamber": f"{chamber} has channels, whose runs change its temperature."})
    lowest_c, highest_c = chamber.min_temperature_c, chamber.max_temperature_c
    too_cold = lowest_c is not None and shelf.temperature_c < lowest_c
    if too_cold or (highest_c is not None and shelf.temperature_c > highest_c):
        raise FieldError({"temperature_c": f"{chamber} does not reach {shelf.temperature_c:g} °C."})
    if other := chamber.shelves.exclude(pk=shelf.pk).exclude(temperature_c=shelf.temperature_c).first():
        raise FieldError({"temperature_c": f"{chamber} is kept at {other.temperature_c:g} °C for {other}."})
