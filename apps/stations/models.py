from datetime import date, datetime, timedelta

from django.db import models
from django.urls import reverse
from django.utils import timezone

SILENT_AFTER = timedelta(seconds=60)


class Station(models.Model):
    """A PC at the bench that runs tests. Its token is kept only as a hash."""

    name = models.SlugField(unique=True)
    location = models.CharField(max_length=200, blank=True)
    token_hash = models.CharField(max_length=64, blank=True, db_index=True)
    simulated = models.BooleanField(default=False)
    last_seen_at = models.DateTimeField(null=True, blank=True)
    # What its own clock said at the last heartbeat. A simulated station's can be months off.
    clock_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("stations:station", args=[self.pk])

    @property
    def is_online(self) -> bool:
        return self.last_seen_at is not None and timezone.now() - self.last_seen_at < SILENT_AFTER

    def now(self) -> datetime:
        return self.clock_at if self.simulated and self.clock_at else timezone.now()


class Instrument(models.Model):
    """A piece of equipment. One that no station drives, such as another make's cycler, has no station."""

    class Role(models.TextChoices):
        CYCLER = "cycler"
        CHAMBER = "chamber"
        AC_METER = "ac_meter", "A.c. meter"
        LOGGER = "logger"
        OTHER = "other"

    station = models.ForeignKey(Station, models.PROTECT, null=True, blank=True, related_name="instruments")
    name = models.CharField(max_length=100)
    role = models.CharField(max_length=20, choices=Role)
    driver = models.CharField(max_length=60, blank=True)
    maker = models.CharField(max_length=100)
    model = models.CharField(max_length=100)
    serial = models.CharField(max_length=100)
    firmware = models.CharField(max_length=100, blank=True)
    max_voltage_v = models.FloatField(null=True, blank=True)
    max_current_a = models.FloatField(null=True, blank=True)
    # Negative for a source that can reverse a cell.
    min_voltage_v = models.FloatField(default=0)
    min_temperature_c = models.FloatField(null=True, blank=True)
    max_temperature_c = models.FloatField(null=True, blank=True)
    in_service = models.BooleanField(default=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("stations:instrument", args=[self.pk])

    @property
    def calibrated_until(self) -> date | None:
        """The last day of the calibration that holds today, by its station's clock."""
        today = timezone.localdate(self.station.now() if self.station else None)
        held = (each for each in self.calibrations.all() if each.calibrated_on <= today <= each.due_on)
        return max((each.due_on for each in held), default=None)


class Calibration(models.Model):
    """A period in which an instrument's accuracy is known: a percentage of the reading plus an offset."""

    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="calibrations")
    calibrated_on = models.DateField()
    due_on = models.DateField()
    certificate_number = models.CharField(max_length=100)
    voltage_percent = models.FloatField(null=True, blank=True)
    voltage_offset_v = models.FloatField(default=0)
    current_percent = models.FloatField(null=True, blank=True)
    current_offset_a = models.FloatField(default=0)
    resistance_percent = models.FloatField(null=True, blank=True)
    temperature_c = models.FloatField(null=True, blank=True)

    class Meta:
        ordering = ["-calibrated_on"]

    def __str__(self) -> str:
        return self.certificate_number


class Channel(models.Model):
    """A place for one sample, named as in its station's file, with the instruments wired to it."""

    station = models.ForeignKey(Station, models.PROTECT, related_name="channels")
    name = models.SlugField()
    cycler = models.ForeignKey(Instrument, models.PROTECT, related_name="cycler_channels")
    chamber = models.ForeignKey(
        Instrument, models.PROTECT, null=True, blank=True, related_name="chamber_channels"
    )
    ac_meter = models.ForeignKey(Instrument, models.PROTECT, null=True, blank=True, related_name="+")
    logger = models.ForeignKey(Instrument, models.PROTECT, null=True, blank=True, related_name="+")
    fit_for_abuse = models.BooleanField(default=False)
    in_service = models.BooleanField(default=True)
    # As its station reports it. Without one, a run may go unattended only if a manager has allowed that.
    has_watchdog = models.BooleanField(default=True)
    unattended_allowed = models.BooleanField(default=False)
    # What the station last said of it: free, running, paused or fault. Empty if it did not name it.
    state = models.CharField(max_length=10, blank=True)

    class Meta:
        ordering = ["station__name", "name"]
        constraints = [models.UniqueConstraint(fields=["station", "name"], name="one_channel_per_name")]

    def __str__(self) -> str:
        return f"{self.station} / {self.name}"

    @property
    def instruments(self) -> list[Instrument]:
        return [each for each in (self.cycler, self.chamber, self.ac_meter, self.logger) if each]
