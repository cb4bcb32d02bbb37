from datetime import date, datetime, timedelta

from django.core.validators import URLValidator
from django.db import models
from django.urls import reverse
from django.utils import timezone

from apps.accounts.models import User

SILENT_AFTER = timedelta(seconds=60)
# A channel's fields that name an instrument, each after its role.
WIRED = ("cycler", "chamber", "ac_meter", "logger")


class Station(models.Model):
    """A PC at the bench that runs tests. Its token is kept only as a hash."""

    name = models.SlugField(unique=True)
    location = models.CharField(max_length=200, blank=True)
    token_hash = models.CharField(max_length=64, blank=True, db_index=True)
    simulated = models.BooleanField(default=False)
    last_seen_at = models.DateTimeField(null=True, blank=True)
    # What its own clock said at the last heartbeat. A simulated station's can be months off.
    clock_at = models.DateTimeField(null=True, blank=True)
    # The hash of the one-time code with which it can fetch a token.
    enrolment_secret = models.CharField(max_length=64, blank=True)
    enrolment_expires_at = models.DateTimeField(null=True, blank=True)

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
    location = models.CharField(max_length=200, blank=True)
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
    def whereabouts(self) -> str:
        return self.location or (self.station.location if self.station else "")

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


class Withdrawal(models.Model):
    """A time for which an instrument was out of service. What it did since `last_good` is in doubt."""

    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="withdrawals")
    # Empty if no calibration can be trusted.
    last_good = models.ForeignKey(Calibration, models.PROTECT, null=True, blank=True, related_name="+")
    reason = models.TextField(max_length=1000)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    remedy = models.TextField(max_length=1000, blank=True)
    returned_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    returned_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"Withdrawal of {self.instrument}"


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

    @property
    def condition(self) -> str:
        """`fault`, `stale`, `running`, `paused`, `out_of_service`, `unlisted` or `free`."""
        is_busy = self.state in ("running", "paused")
        if self.state == "fault":
            return "fault"
        # A withdrawn meter bars only the tests that use it.
        parts = (self, self.cycler, self.chamber, self.logger)
        if not is_busy and not all(each.in_service for each in parts if each):
            return "out_of_service"
        return (self.state or "unlisted") if self.station.is_online else "stale"


class FailedEnrolment(models.Model):
    """A wrong code, kept for as long as it counts against its sender."""

    address = models.CharField(max_length=100)
    at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.address


class Alert(models.Model):
    """Something that needs a person. It stays on every staff page until someone acknowledges it."""

    class Kind(models.TextChoices):
        OUTPUT = "output", "Output not confirmed off"
        TRIP = "trip", "Safety trip"
        ALARM = "alarm", "Alarm"
        ERROR = "error", "Run ended in error"
        SILENT = "silent", "Station silent"
        FAULT = "fault", "Channel in fault"
        DISK = "disk", "Disk filling up"
        CALIBRATION = "calibration", "Calibration due"
        LAPSED = "lapsed", "Calibration lapsed"

    kind = models.CharField(max_length=20, choices=Kind)
    # What it is about, such as `channel:12`. Repeats of a kind on one subject make one alert.
    subject = models.CharField(max_length=100)
    station = models.ForeignKey(Station, models.PROTECT, null=True, blank=True, related_name="alerts")
    # The subject in words, and the path of its page.
    about = models.CharField(max_length=200)
    path = models.CharField(max_length=200, blank=True)
    message = models.TextField()
    urgent = models.BooleanField()
    simulated = models.BooleanField(default=False)
    count = models.PositiveIntegerField(default=1)
    raised_at = models.DateTimeField(default=timezone.now)
    last_at = models.DateTimeField(default=timezone.now)
    # Of a state, such as a fault: true while it lasts. Empty for an event, such as a trip.
    lasting = models.BooleanField(null=True, blank=True)
    acknowledged_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    acknowledged_at = models.DateTimeField(null=True, blank=True)
    mailed_at = models.DateTimeField(null=True, blank=True, db_index=True)
    # Empty once the webhook has taken it, or has been given up.
    webhook_due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    webhook_attempts = models.PositiveIntegerField(default=0)
    webhook_error = models.CharField(max_length=200, blank=True)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["kind", "subject"],
                condition=models.Q(acknowledged_at=None),
                name="one_open_alert_per_cause",
            ),
            models.UniqueConstraint(
                fields=["kind", "subject"], condition=models.Q(lasting=True), name="one_alert_per_spell"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()}: {self.about}{' (simulated)' * self.simulated}"


class AlertSettings(models.Model):
    """Where alerts go besides the pages and the staff's e-mail. There is one."""

    more_addresses = models.TextField(blank=True, max_length=2000)
    # Such an address often holds a key. The name keeps it out of the audit trail.
    secret_webhook_url = models.CharField(
        max_length=500, blank=True, validators=[URLValidator(["http", "https"])]
    )
    signing_secret = models.CharField(max_length=100, blank=True)

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(pk=1), name="one_set_of_alert_settings")]

    def __str__(self) -> str:
        return "Alert settings"

    @classmethod
    def get(cls) -> "AlertSettings":
        return cls.objects.filter(pk=1).first() or cls(pk=1)
