import uuid

import pgtrigger
from django.db import models
from django.urls import reverse

from apps.accounts.models import User
from apps.plans.models import PlannedTest
from apps.stations.models import Channel, Instrument

# How many readings a full compacted chunk holds.
CHUNK_READINGS = 16384

# A run with one of these takes up its channel, or waits for it.
QUEUE_STATUSES = ("queued", "running", "paused")
OPEN_STATUSES = (*QUEUE_STATUSES, "stored")
# The run that a channel's station has been given and has not finished.
ACTIVE = models.Q(status__in=("running", "paused")) | models.Q(status="queued", dispatched_at__isnull=False)
# A sample's runs stay together and in its plan's order, so a repeat goes before the tests that follow it.
QUEUE_ORDER = ("sample_queued_at", "planned_test__plan_id", "planned_test__position")


class Run(models.Model):
    """One go at a planned test, on a channel or from an uploaded record. A repeat is a new run."""

    class Source(models.TextChoices):
        STATION = "station"
        UPLOAD = "upload"
        # It has no record: all of its evidence is what an operator entered.
        MANUAL = "manual", "By hand"

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        PAUSED = "paused"
        # Its sample is on a shelf for a storage, and its channel is free for others.
        STORED = "stored"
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
    # When its sample joined the channel's queue, and when the station was first told to run it.
    sample_queued_at = models.DateTimeField(null=True, blank=True)
    dispatched_at = models.DateTimeField(null=True, blank=True)
    # Why a queued run needs someone's word: a run before it stopped short, or had another sample.
    waits_after_stop = models.BooleanField(default=False)
    waits_for_sample = models.BooleanField(default=False)
    # The names of its chunks' columns, in order.
    columns = models.JSONField(default=list)
    # How many readings the station says there are, once it has ended the run.
    total_readings = models.BigIntegerField(null=True, blank=True)
    # Chunks stored since compaction was last asked for.
    loose_chunks = models.IntegerField(default=0)
    # An abuse test stays in its queue until someone arms it.
    needs_arming = models.BooleanField(default=False)
    armed_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    armed_at = models.DateTimeField(null=True, blank=True)
    # The id of the manual step for which the station waits, and of those finished, once for each time.
    awaited_step = models.CharField(max_length=60, blank=True)
    steps_done = models.JSONField(default=list)
    # Why it was not given to its station when its turn came. It starts once that is put right.
    held_because = models.TextField(blank=True)
    abort_reason = models.CharField(max_length=300, blank=True)
    # It gives up its channel for a storage, and must be on one again between these two times.
    shelve = models.BooleanField(default=False)
    return_from = models.DateTimeField(null=True, blank=True)
    return_by = models.DateTimeField(null=True, blank=True)
    # Where the station left the procedure for the storage, and how often the run has come back from one.
    position = models.JSONField(null=True, blank=True)
    leg = models.IntegerField(default=0)

    class Meta:
        ordering = ["created_at"]
        constraints = [
            models.UniqueConstraint(fields=["channel"], condition=ACTIVE, name="one_active_run_per_channel")
        ]
        indexes = [models.Index(fields=["created_at"], name="runs_by_age")]
        triggers = [
            pgtrigger.Protect(
                name="simulated_for_good",
                operation=pgtrigger.Update,
                condition=pgtrigger.Q(old__simulated=True, new__simulated=False),
            )
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("runs:run", args=[self.pk])

    @property
    def is_open(self) -> bool:
        return self.status in OPEN_STATUSES

    @property
    def is_in_queue(self) -> bool:
        """No station has been given it."""
        return self.status == self.Status.QUEUED and not self.dispatched_at

    @property
    def awaits_arming(self) -> bool:
        return self.is_in_queue and self.needs_arming and not self.armed_at

    @property
    def is_waiting(self) -> bool:
        """Whether it stays in the queue until someone resumes it. A simulator mounts its own samples."""
        return self.is_in_queue and (self.waits_after_stop or (self.waits_for_sample and not self.simulated))


class ReadingChunk(models.Model):
    """Consecutive readings of a run, in one value. Only compaction may replace a chunk."""

    class Encoding(models.TextChoices):
        # As the station sent them.
        RAW = "raw"
        PARQUET = "parquet"

    run = models.ForeignKey(Run, models.PROTECT, related_name="chunks", db_index=False)
    first_index = models.BigIntegerField()
    count = models.IntegerField()
    start_s = models.FloatField()
    end_s = models.FloatField()
    encoding = models.CharField(max_length=10, choices=Encoding)
    data = models.BinaryField()
    # Full, or the last of an ended run: never replaced again.
    sealed = models.BooleanField(default=False)
    # For plots: the readings that hold each sensor's extremes in 64, 8 and 1 equal spans of time.
    summary_64 = models.BinaryField(null=True)
    summary_8 = models.BinaryField(null=True)
    summary_1 = models.BinaryField(null=True)

    class Meta:
        ordering = ["first_index"]
        constraints = [models.UniqueConstraint(fields=["run", "first_index"], name="one_chunk_per_index")]
        indexes = [
            # For the trigger below, which would otherwise pass over every deleted chunk.
            models.Index(
                fields=["run", "first_index"], condition=models.Q(encoding="parquet"), name="compacted_chunks"
            ),
            # For plots. Raw chunks stay out of it, so that it costs a batch nothing.
            models.Index(fields=["run", "start_s"], condition=models.Q(sealed=True), name="sealed_by_time"),
        ]
        triggers = [
            pgtrigger.Protect(name="never_changed", operation=pgtrigger.Update),
            pgtrigger.Protect(
                name="sealed_is_kept", operation=pgtrigger.Delete, condition=pgtrigger.Q(old__sealed=True)
            ),
            pgtrigger.Trigger(
                name="deleted_only_by_compaction",
                operation=pgtrigger.Delete,
                when=pgtrigger.After,
                level=pgtrigger.Statement,
                referencing=pgtrigger.Referencing(old="deleted"),
                func=f"""
                    IF EXISTS (
                        SELECT FROM (
                            SELECT run_id, range_agg(int8range(first_index, first_index + count)) AS readings
                            FROM deleted GROUP BY run_id
                        ) AS gone
                        WHERE readings <@ (
                            SELECT range_agg(int8range(first_index, first_index + count))
                            FROM runs_readingchunk
                            WHERE run_id = gone.run_id AND encoding = 'parquet'
                                AND first_index > lower(readings) - {CHUNK_READINGS}
                                AND first_index < upper(readings)
                        ) IS NOT TRUE
                    ) THEN
                        RAISE EXCEPTION 'Readings may be compacted, never deleted';
                    END IF;
                    RETURN NULL;
                """,
            ),
        ]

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
