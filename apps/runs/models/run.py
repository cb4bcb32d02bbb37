import uuid

from django.db import models
from django.urls import reverse

from apps.accounts.models import User
from apps.plans.models import PlannedTest
from apps.stations.models import Channel, Instrument


class Run(models.Model):
    """One go at a planned test, on a channel or from an uploaded record. A repeat is a new run."""

    class Source(models.TextChoices):
        STATION = "station"
        UPLOAD = "upload"

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        PAUSED = "paused"
        # All of its readings are here, however it ended.
        ENDED = "ended"
        # Taken out of the queue before any station had it.
        CANCELLED = "cancelled"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    number = models.CharField(max_length=20, unique=True)
    planned_test = models.ForeignKey(PlannedTest, models.PROTECT, related_name="runs")
    source = models.CharField(max_length=10, choices=Source)
    channel = models.ForeignKey(Channel, models.PROTECT, null=True, blank=True, related_name="runs")
    instruments = models.ManyToManyField(Instrument, blank=True, related_name="runs")
    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED, db_index=True)
    # What the lab asks of the station: run, pause or abort.
    wanted = models.CharField(max_length=10, default="run")
    # How the station says that it ended: completed, aborted, tripped or error.
    outcome = models.CharField(max_length=10, blank=True)
    simulated = models.BooleanField(default=False)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    # By the station's or the record's clock.
    started_at = models.DateTimeField(null=True, blank=True)
    ended_at = models.DateTimeField(null=True, blank=True)
    reading_count = models.BigIntegerField(default=0)
    event_count = models.IntegerField(default=0)
    step = models.CharField(max_length=300, blank=True)
    progress = models.FloatField(default=0)
    # The newest reading, by column.
    latest = models.JSONField(default=dict)
    # What reading an uploaded file repaired or inferred.
    warnings = models.JSONField(default=list)
    # Set with every change to what the verdict rests on, and cleared with the new result.
    needs_judging = models.BooleanField(default=False)

    class Meta:
        ordering = ["created_at"]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("runs:run", args=[self.pk])


class ReadingChunk(models.Model):
    """Consecutive readings of a run, as columns in one value."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="chunks", db_index=False)
    first_index = models.BigIntegerField()
    count = models.IntegerField()
    start_s = models.FloatField()
    end_s = models.FloatField()
    encoding = models.CharField(max_length=10)
    data = models.BinaryField()

    class Meta:
        ordering = ["first_index"]
        constraints = [models.UniqueConstraint(fields=["run", "first_index"], name="one_chunk_per_index")]

    def __str__(self) -> str:
        return f"{self.count} readings from {self.first_index}"


class RunEvent(models.Model):
    """Something that the station reported. A `measured` event carries a meter's reading in `values`."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="events", db_index=False)
    index = models.IntegerField()
    kind = models.CharField(max_length=20)
    at = models.DateTimeField()
    time_s = models.FloatField()
    message = models.TextField(blank=True)
    values = models.JSONField(default=dict)

    class Meta:
        ordering = ["index"]
        constraints = [models.UniqueConstraint(fields=["run", "index"], name="one_event_per_index")]

    def __str__(self) -> str:
        return self.message or self.kind
