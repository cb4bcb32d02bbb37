"""Channels, jobs and the ends of runs for the schedule's tests."""

from django.utils import timezone

from apps.runs.models import Run
from apps.runs.readings import store_record
from apps.scheduling import loading, services
from apps.scheduling.models import Booking
from tests import bench_factories, factories, run_factories
from tests.records import Log

# On the 10 Ah cell of `records`: one capacity test, and that with a second at 1 It.
ONE, TWO = ["6.3.1@0.2"], ["6.3.1@0.2", "6.3.1@1"]


def channels(count, shared=False, **wired):
    """In the room, or all in one chamber."""
    chamber = bench_factories.instrument("chamber", bench_factories.station()) if shared else None
    return [bench_factories.channel(**{"chamber": chamber} | wired) for _ in range(count)]


def job(only=ONE, **changes):
    made = run_factories.small_job(only)
    type(made).objects.filter(pk=made.pk).update(**changes)
    made.refresh_from_db()
    return made


def cold_job(celsius=-20):
    product = factories.product(
        model=f"Cold {celsius} {Booking.objects.count()}", iec62620={"low_temperature_c": celsius}
    )
    return factories.job(product, ["6.3.2@0.2"])


def booked(of):
    services.book([of], factories.user("manager"))
    return bookings(of)


def bookings(of):
    return list(Booking.objects.filter(planned_test__plan__job=of))


def load(booking, **options):
    return loading.confirm_loading(booking.sample, booking.channel, factories.user("operator"), **options)


def begin(booking):
    """Loads it, and lets its station take it up."""
    run = load(booking).run
    now = timezone.now()
    Run.objects.filter(pk=run.pk).update(status="running", dispatched_at=now, started_at=now)
    return Run.objects.get(pk=run.pk)


def end(run, delivered_ah=10.2, outcome="completed"):
    Run.objects.filter(pk=run.pk).update(status="ended", outcome=outcome, ended_at=timezone.now(), progress=1)
    run.refresh_from_db()
    store_record(run, Log().capacity(delivered_ah, 2).record())
    return run_factories.judge(run)
