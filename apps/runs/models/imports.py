import uuid

from django.db import models
from django.urls import reverse

from apps.plans.models import PlannedTest
from apps.runs.models.evidence import Authored
from apps.runs.models.run import Run


class RecordImport(Authored):
    """Files on their way to becoming a run. It is no evidence, and is deleted a while after it is done."""

    class Status(models.TextChoices):
        READING = "reading", "Being read"
        NEEDS_COLUMNS = "needs_columns", "Waiting for its columns to be mapped"
        NEEDS_CHANNEL = "needs_channel", "Waiting for a channel to be chosen"
        PREVIEW = "preview", "Waiting to be stored"
        STORING = "storing", "Being stored"
        STORED = "stored", "Stored"
        REFUSED = "refused", "Refused"

    WORKING = (Status.READING, Status.STORING)
    WAITING = (Status.NEEDS_COLUMNS, Status.NEEDS_CHANNEL, Status.PREVIEW)

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    planned_test = models.ForeignKey(PlannedTest, models.CASCADE, related_name="record_imports")
    status = models.CharField(max_length=20, choices=Status, default=Status.READING)
    # Each has `name`, `sha256` and `is_chamber_log`. In the import's folder they are numbered.
    files = models.JSONField()
    chamber_clock_ahead_h = models.FloatField(default=0)
    # By the signature of a table's header, its mapping as the command line takes it.
    mappings = models.JSONField(default=dict)
    keep_mappings = models.BooleanField(default=True)
    channel = models.CharField(max_length=255, blank=True)
    # What the page shows: the table's first rows, the channels, the summary, the steps, the tests that fit.
    found = models.JSONField(default=dict)
    # What the operator chose on the preview: tests, instruments, start, whether simulated.
    decision = models.JSONField(default=dict)
    problem = models.TextField(blank=True)
    stage = models.CharField(max_length=300, blank=True)
    percent = models.PositiveSmallIntegerField(default=0)
    # When a worker last showed that it has the work in hand, and how many have taken it.
    claimed_at = models.DateTimeField(null=True, blank=True)
    claims = models.PositiveSmallIntegerField(default=0)
    changed_at = models.DateTimeField(auto_now=True)
    run = models.ForeignKey(Run, models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["created_at"]

    def __str__(self) -> str:
        return " + ".join(file["name"] for file in self.files if not file["is_chamber_log"])

    def get_absolute_url(self) -> str:
        return reverse("runs:import", args=[self.pk])


class KeptMapping(Authored):
    """Which column is which, for every later table that has the same header."""

    signature = models.CharField(max_length=64, unique=True)
    options = models.JSONField()

    def __str__(self) -> str:
        return " ".join(self.options)
