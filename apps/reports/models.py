import pgtrigger
from django.db import models
from django.urls import reverse

from apps.accounts.models import User
from apps.plans.models import Job

OPEN_STATUSES = ("rendering", "error", "draft")


class ReportManager(models.Manager["Report"]):
    def get_queryset(self) -> models.QuerySet["Report"]:
        return super().get_queryset().defer("pdf", "snapshot")


class Report(models.Model):
    """What the lab says about a job at one moment. Once signed it is issued, and never changes again."""

    class Status(models.TextChoices):
        RENDERING = "rendering"
        ERROR = "error"
        DRAFT = "draft"
        # What it rests on changed before it was signed.
        STALE = "stale"
        ISSUED = "issued"

    job = models.ForeignKey(Job, models.PROTECT, related_name="reports")
    number = models.CharField(max_length=20, unique=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.RENDERING, db_index=True)
    snapshot = models.JSONField()
    snapshot_sha256 = models.CharField(max_length=64)
    # Copies from the snapshot, for lists.
    conforms = models.BooleanField()
    with_deviations = models.BooleanField()
    simulated = models.BooleanField()
    result = models.CharField(max_length=200)
    # Empty for the report that a conforming job gets unasked.
    requested_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    # How often a worker has begun to render it. Only the latest may store its PDF.
    claims = models.PositiveSmallIntegerField(default=0)
    error = models.TextField(blank=True)
    # In the row, so that the file and its status are committed, protected and backed up together.
    pdf = models.BinaryField(default=b"")
    pdf_sha256 = models.CharField(max_length=64, blank=True)
    pages = models.PositiveIntegerField(default=0)
    signature_place = models.JSONField(default=dict)
    signed_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    signed_at = models.DateTimeField(null=True, blank=True)

    objects = ReportManager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["job"], condition=models.Q(status__in=OPEN_STATUSES), name="one_open_report_per_job"
            ),
            models.CheckConstraint(
                condition=~models.Q(status="issued")
                | models.Q(signed_by__isnull=False, signed_at__isnull=False),
                name="issued_report_is_signed",
            ),
        ]
        triggers = [
            pgtrigger.Protect(
                name="issued_report_never_changes",
                operation=pgtrigger.Update | pgtrigger.Delete,
                condition=pgtrigger.Q(old__status="issued"),
            )
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("reports:report", args=[self.pk])

    @property
    def is_open(self) -> bool:
        return self.status in OPEN_STATUSES

    @property
    def has_pdf(self) -> bool:
        return self.status in (self.Status.DRAFT, self.Status.ISSUED)
