"""Bookings, loading, and what the schedule rests on."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict

from apps.accounts.models import BENCH, MANAGERS, STAFF, User
from apps.api.generic import check, collection, editable, single
from apps.api.inputs import annotation_of
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.plans.models import Job
from apps.scheduling import forms, loading, resources, services, utilisation
from apps.scheduling.models import Booking, Loading, Maintenance, Move, ScheduledJob, Shelf, WorkingHours
from apps.scheduling.outlook import Outlook
from apps.traces.errors import InputError


class Slot(TypedDict):
    planned_test: int
    part: int
    channel: int | None
    shelf: int | None
    start: datetime
    end: datetime


class JobOutlook(TypedDict):
    job: int
    expected_on: date | None
    is_late: bool
    problems: list[str]
    bookings: list[Slot]


def _shown(outlooks: Iterable[Outlook]) -> list[JobOutlook]:
    return [
        JobOutlook(
            job=each.job.pk,
            expected_on=each.expected_on,
            is_late=each.is_late,
            problems=each.problems,
            bookings=[
                Slot(
                    planned_test=slot.planned_test_id,
                    part=slot.part,
                    channel=slot.channel_id,
                    shelf=slot.shelf_id,
                    start=slot.start,
                    end=slot.end,
                )
                for slot in each.bookings
            ],
        )
        for each in outlooks
    ]


def _in_turn(jobs: list[Job]) -> list[Job]:
    if ScheduledJob.objects.filter(job__in=jobs).exists() or not jobs:
        raise InputError("Choose jobs that are not on the schedule yet.")
    return sorted(set(jobs), key=lambda job: (job.priority, job.pk))


@operation("GET schedule/preview/", MANAGERS)
def preview(jobs: list[Job] | None = None) -> list[JobOutlook]:
    """See what booking these jobs, or all that wait, would come to."""
    chosen = _in_turn(jobs) if jobs else list(services.waiting_jobs())
    return _shown(services.preview(chosen) if chosen else ())


@operation("POST schedule/jobs/", MANAGERS, status=201)
def book(by: User, jobs: list[Job], ready_by: date | None = None) -> list[JobOutlook]:
    """Book jobs. With `ready_by`, nothing is booked unless every report is expected by then."""
    return _shown(services.book(_in_turn(jobs), by, {job.pk: ready_by for job in jobs if ready_by}))


collection(
    "schedule/jobs/{scheduled_job}/",
    Record(
        ScheduledJob,
        "job expected_on problems created_by created_at",
        derived={"is_late": (bool, "is_late")},
        prefetch=("job",),
    ),
    sort="expected_on",
)
offer("POST jobs/{job}/unbook/", MANAGERS, "Take a job off the schedule.", services.unbook)

BOOKING = Record(Booking, "planned_test sample part kind channel shelf place start end run is_repeat problem")
collection(
    "bookings/{booking}/",
    BOOKING,
    sort="start",
    filters={"job": "planned_test__plan__job", "since": "end__gte", "before": "start__lt"},
)
offer("PATCH bookings/{booking}/", MANAGERS, "Move a booking.", services.move, "channel start")
collection(
    "moves/{move}/",
    Record(Move, "planned_test at by reason old_start old_where new_start new_where report_was report_now"),
)

collection("loadings/{loading}/", Record(Loading, "channel sample by at run released_because"))
offer(
    "POST samples/{sample}/load/",
    BENCH,
    "Confirm that a sample is on its booked channel.",
    loading.confirm_loading,
    "channel start_now",
)
offer(
    "POST samples/{sample}/unload/",
    BENCH,
    "Confirm that a sample is off its channel.",
    loading.confirm_unloading,
)


class ChannelUse(TypedDict):
    channel: int
    used_percent: float
    booked_percent: float


@operation("GET schedule/utilisation/", STAFF)
def read_utilisation(days: Annotated[int, Field(ge=1, le=366)] = 30) -> list[ChannelUse]:
    """Read each channel's use in the days gone by, and its bookings in as many to come."""
    shares = utilisation.utilisation(days).channels
    return [
        ChannelUse(channel=key.pk, used_percent=each.used, booked_percent=each.booked)
        for key, each in shares.items()
    ]


collection("shelves/{shelf}/", Record(Shelf, "name places temperature_c chamber in_service"), sort="name")
editable("shelves/{shelf}/", MANAGERS, forms.ShelfForm, lambda row, by: resources.save_shelf(row))


def _save_maintenance(period: Maintenance, by: User) -> None:
    if not period.pk:
        period.created_by = by
    resources.save_maintenance(period)


collection(
    "maintenance/{maintenance}/",
    Record(Maintenance, "channel instrument start end reason created_by"),
    sort="start",
)
editable("maintenance/{maintenance}/", MANAGERS, forms.MaintenanceForm, _save_maintenance)
offer(
    "DELETE maintenance/{maintenance}/",
    MANAGERS,
    "Remove a period of maintenance.",
    resources.remove_maintenance,
)

HOURS = Record(WorkingHours, "weekdays opens closes holidays report_days")
single("working-hours/", HOURS, STAFF, lambda _: WorkingHours.get(), "Read the working hours. Monday is 0.")


@operation(
    "PATCH working-hours/",
    MANAGERS,
    single=lambda _: WorkingHours.get(),
    more={name: annotation_of(HOURS.own[name]) for name in HOURS.fields.split()},
)
def change_hours(hours: WorkingHours, **values: Any) -> None:
    """Change the working hours, which reschedules what they touch."""
    check(forms.HoursForm(values | {"holidays": " ".join(map(str, values["holidays"]))}, instance=hours))
    resources.save_hours(hours)
