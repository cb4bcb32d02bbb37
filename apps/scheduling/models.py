from datetime import datetime, time, timedelta

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import ArrayField, DateTimeRangeField
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.utils.functional import cached_property

from apps.accounts.models import User
from apps.plans.models import Job, PlannedTest
from apps.runs.models import Run
from apps.samples.models import Sample
from apps.stations.models import Channel, Instrument

WEEKDAYS = list(enumerate(("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")))


def _never_at_once(name: str, *terms: tuple[str, str]) -> ExclusionConstraint:
    period = models.Func(F("start"), F("end"), function="TSTZRANGE", output_field=DateTimeRangeField())
    return ExclusionConstraint(name=name, expressions=[*terms, (period, "&&")])


def _monday_to_friday() -> list[int]:
    return list(range(5))


class WorkingHours(models.Model):
    """When someone is in the lab, in the lab's time zone. There is one. Equal times mean the whole day."""

    weekdays = ArrayField(models.PositiveSmallIntegerField(choices=WEEKDAYS), default=_monday_to_friday)
    opens = models.TimeField(default=time(8))
    closes = models.TimeField(default=time(17))
    holidays = ArrayField(models.DateField(), default=list, blank=True)
    report_days = models.PositiveSmallIntegerField(
        "working days for a report", default=2, validators=[MaxValueValidator(60)]
    )

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(pk=1), name="one_set_of_working_hours")]

    def __str__(self) -> str:
        return f"{self.opens:%H:%M} to {self.closes:%H:%M}"

    @classmethod
    def get(cls) -> "WorkingHours":
        return cls.objects.filter(pk=1).first() or cls(pk=1)


class Shelf(models.Model):
    """Places for open-circuit storage at one temperature, in a room or in a chamber that has no channels."""

    name = models.CharField(max_length=100, unique=True)
    places = models.PositiveSmallIntegerField(validators=[MinValueValidator(1), MaxValueValidator(2000)])
    temperature_c = models.FloatField(
        "temperature (°C)", validators=[MinValueValidator(-80), MaxValueValidator(200)]
    )
    chamber = models.ForeignKey(Instrument, models.PROTECT, null=True, blank=True, related_name="shelves")
    in_service = models.BooleanField(default=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class Maintenance(models.Model):
    """A period in which nothing is booked on a channel, or on whatever uses an instrument."""

    channel = models.ForeignKey(Channel, models.CASCADE, null=True, blank=True, related_name="+")
    instrument = models.ForeignKey(Instrument, models.CASCADE, null=True, blank=True, related_name="+")
    start = models.DateTimeField()
    end = models.DateTimeField()
    reason = models.CharField(max_length=200)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["start"]
        constraints = [
            models.CheckConstraint(
                condition=Q(start__lt=F("end")),
                name="maintenance_ends_after_its_start",
                violation_error_message="It must end after it starts.",
            ),
            models.CheckConstraint(
                condition=Q(channel__isnull=True) ^ Q(instrument__isnull=True),
                name="maintenance_of_one_thing",
                violation_error_message="Choose either a channel or an instrument.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.channel or self.instrument}: {self.reason}"

    def closes(self, channel: Channel) -> bool:
        wired = (channel.cycler_id, channel.chamber_id, channel.ac_meter_id, channel.logger_id)
        return self.channel_id == channel.pk or (
            self.instrument_id is not None and self.instrument_id in wired
        )


class ScheduledJob(models.Model):
    """A job whose outstanding tests the schedule keeps booked."""

    job = models.OneToOneField(Job, models.CASCADE, related_name="schedule")
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    # Empty while any test has no place. `problems` then says why.
    expected_on = models.DateField(null=True, blank=True)
    problems = models.JSONField(default=list)

    def __str__(self) -> str:
        return str(self.job)

    @property
    def is_late(self) -> bool:
        return bool(self.expected_on and self.job.due_on and self.expected_on > self.job.due_on)


class Booking(models.Model):
    """A part of a test that is to come or under way. It goes once it is over: the run is then the record."""

    class Kind(models.TextChoices):
        CHANNEL = "channel"
        STORAGE = "storage"
        BENCH = "bench", "By hand"

    planned_test = models.ForeignKey(PlannedTest, models.CASCADE, related_name="bookings")
    # The planned test's, here for the constraint.
    sample = models.ForeignKey(Sample, models.CASCADE, related_name="bookings")
    part = models.PositiveSmallIntegerField(default=0)
    kind = models.CharField(max_length=10, choices=Kind)
    channel = models.ForeignKey(Channel, models.PROTECT, null=True, blank=True, related_name="bookings")
    shelf = models.ForeignKey(Shelf, models.PROTECT, null=True, blank=True, related_name="bookings")
    place = models.PositiveSmallIntegerField(null=True, blank=True)
    start = models.DateTimeField(db_index=True)
    end = models.DateTimeField()
    # How long the loaded sample waits, so that a later step falls in working hours.
    lead = models.DurationField(default=timedelta)
    # Set once this part is under way. It can no longer be moved.
    run = models.ForeignKey(Run, models.CASCADE, null=True, blank=True, related_name="bookings")
    is_repeat = models.BooleanField(default=False)
    # Why its run was refused when its time came.
    problem = models.TextField(blank=True)

    class Meta:
        ordering = ["start", "pk"]
        constraints = [
            models.CheckConstraint(condition=Q(start__lt=F("end")), name="booking_ends_after_its_start"),
            models.UniqueConstraint(fields=["planned_test", "part"], name="one_booking_per_part"),
            _never_at_once("one_sample_on_a_channel", ("channel", "=")),
            _never_at_once("one_place_for_a_sample", ("sample", "=")),
            _never_at_once("one_sample_in_a_shelf_place", ("shelf", "="), ("place", "=")),
        ]

    def __str__(self) -> str:
        return str(self.planned_test)

    @cached_property
    def listed_holds(self) -> list["ChamberHold"]:
        """A prefetch into this list is much cheaper than one into `holds`."""
        return list(self.holds.all())

    @property
    def run_starts(self) -> datetime:
        return self.start + self.lead

    @property
    def where(self) -> str:
        return str(
            self.channel or self.shelf or ("By hand" if self.kind == self.Kind.BENCH else "In storage")
        )


class ChamberHold(models.Model):
    """The temperature that a booking needs of its channel's chamber for a while."""

    booking = models.ForeignKey(Booking, models.CASCADE, related_name="holds")
    chamber = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    start = models.DateTimeField()
    end = models.DateTimeField()
    temperature_c = models.FloatField()
    # Its test's temperatures in order or, for a test that must be alone, a name that no other test has.
    programme = models.TextField()

    ALONE = "alone:"

    class Meta:
        ordering = ["start"]
        constraints = [
            _never_at_once("one_temperature_in_a_chamber", ("chamber", "="), ("temperature_c", "<>")),
            _never_at_once("one_programme_in_a_chamber", ("chamber", "="), ("programme", "<>")),
        ]

    def __str__(self) -> str:
        return f"{self.temperature_c:g} °C"


class Loading(models.Model):
    """An operator's word that a sample is on a channel."""

    channel = models.OneToOneField(Channel, models.CASCADE, related_name="loading")
    sample = models.OneToOneField(Sample, models.CASCADE, related_name="loading")
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()
    # The newest run since then.
    run = models.ForeignKey(Run, models.SET_NULL, null=True, blank=True, related_name="+")
    # Once this is set, nothing starts by itself until sample and channel are scanned again.
    released_because = models.TextField(blank=True)

    class Meta:
        ordering = ["at"]

    def __str__(self) -> str:
        return f"{self.sample} on {self.channel}"


class Move(models.Model):
    """A test whose booking changed. An empty `new_start` means that it has no place any more."""

    planned_test = models.ForeignKey(PlannedTest, models.CASCADE, related_name="+")
    at = models.DateTimeField(db_index=True)
    # Empty where the schedule did it by itself.
    by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    reason = models.TextField()
    old_start = models.DateTimeField(null=True, blank=True)
    old_where = models.TextField(blank=True)
    new_start = models.DateTimeField(null=True, blank=True)
    new_where = models.TextField(blank=True)
    report_was = models.DateField(null=True, blank=True)
    report_now = models.DateField(null=True, blank=True)

    class Meta:
        ordering = ["-at", "new_start", "pk"]

    def __str__(self) -> str:
        return f"{self.planned_test}: {self.reason}"
