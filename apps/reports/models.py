import secrets
from functools import cached_property

import pgtrigger
from django.conf import settings
from django.core.validators import URLValidator
from django.db import models
from django.urls import reverse

from apps.accounts.models import Customer, User
from apps.plans.models import Job
from apps.samples.models import Product
from apps.standards import product as declared

OPEN_STATUSES = ("rendering", "error", "draft")
# Never issued, so their numbers are free for the draft that follows.
DROPPED_STATUSES = ("stale", "discarded")


def new_token() -> str:
    return secrets.token_urlsafe(16)


class ReportSettings(models.Model):
    """How the lab's reports look and are approved. There is one."""

    # A PNG of our own making.
    logo = models.BinaryField(default=b"", blank=True)
    statement = models.TextField(blank=True, max_length=600)
    separate_reviewer = models.BooleanField(default=False)
    timestamp_url = models.CharField(max_length=300, blank=True, validators=[URLValidator(["http", "https"])])

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(pk=1), name="one_set_of_report_settings")]

    def __str__(self) -> str:
        return "Report settings"

    @classmethod
    def get(cls) -> "ReportSettings":
        return cls.objects.filter(pk=1).first() or cls(pk=1)


class ReportQuerySet(models.QuerySet["Report"]):
    def with_standing(self) -> "ReportQuerySet":
        """So that `Report.standing` asks nothing more of the database."""
        return self.prefetch_related("notices", "replacements")


class ReportManager(models.Manager["Report"]):
    def get_queryset(self) -> ReportQuerySet:
        return ReportQuerySet(self.model).defer("pdf", "snapshot", "evidence")

    def with_standing(self) -> ReportQuerySet:
        return self.get_queryset().with_standing()


class Report(models.Model):
    """What the lab says about a job at one moment. Once signed it is issued, and never changes again."""

    class Status(models.TextChoices):
        RENDERING = "rendering"
        ERROR = "error"
        DRAFT = "draft"
        # What it rests on changed before it was signed.
        STALE = "stale"
        DISCARDED = "discarded"
        ISSUED = "issued"

    job = models.ForeignKey(Job, models.PROTECT, related_name="reports")
    number = models.CharField(max_length=20, db_index=True)
    # The secret part of its public page's address.
    token = models.CharField(max_length=32, default=new_token, db_index=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.RENDERING, db_index=True)
    snapshot = models.JSONField()
    snapshot_sha256 = models.CharField(max_length=64)
    # Copies from the snapshot, for lists.
    conforms = models.BooleanField()
    interim = models.BooleanField(default=False)
    with_deviations = models.BooleanField()
    simulated = models.BooleanField()
    result = models.CharField(max_length=200)
    # Empty for the report that a conforming job gets unasked.
    requested_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    # Whether the request was for an interim report, which a job with no result can have.
    interim_requested = models.BooleanField(default=False)
    replaces = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="replacements")
    revision_reason = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    # How often a worker has begun to render it. Only the latest may store its PDF.
    claims = models.PositiveSmallIntegerField(default=0)
    error = models.TextField(blank=True)
    # In the row, so that the file and its status are committed, protected and backed up together.
    pdf = models.BinaryField(default=b"")
    pdf_sha256 = models.CharField(max_length=64, blank=True)
    # A draft's marks are appended to the file. What comes before them is what gets signed.
    unmarked_bytes = models.PositiveIntegerField(default=0)
    pages = models.PositiveIntegerField(default=0)
    signature_place = models.JSONField(default=dict)
    evidence = models.JSONField(default=dict)
    reviewed_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    reviewed_at = models.DateTimeField(null=True, blank=True)
    # Why the reviewer sent it back. It is for the lab's staff alone.
    objection = models.TextField(blank=True)
    signed_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    signed_at = models.DateTimeField(null=True, blank=True)

    objects = ReportManager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["job"], condition=models.Q(status__in=OPEN_STATUSES), name="one_open_report_per_job"
            ),
            models.UniqueConstraint(
                fields=["number"],
                condition=~models.Q(status__in=DROPPED_STATUSES),
                name="one_report_per_number",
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
    def check_url(self) -> str:
        return settings.LABSYS_URL + reverse("reports:check", args=[self.token])

    @property
    def is_open(self) -> bool:
        return self.status in OPEN_STATUSES

    @property
    def has_pdf(self) -> bool:
        return self.status in (self.Status.DRAFT, self.Status.ISSUED)

    @property
    def is_approved(self) -> bool:
        return self.reviewed_at is not None and not self.objection

    @property
    def replaced_by(self) -> "Report | None":
        return next((each for each in self.replacements.all() if each.status == self.Status.ISSUED), None)

    @property
    def standing(self) -> str:
        """Of an issued report: `valid`, `held`, `replaced` or `withdrawn`. Of any other, its status."""
        if self.status != self.Status.ISSUED:
            return self.status
        last = [notice.kind for notice in self.notices.all()][-1:]
        if last == [Notice.Kind.WITHDRAWAL]:
            return "withdrawn"
        if self.replaced_by:
            return "replaced"
        return "held" if last == [Notice.Kind.HOLD] else "valid"


class Notice(models.Model):
    """A change in an issued report's standing, of which its customer is told."""

    class Kind(models.TextChoices):
        HOLD = "hold", "Put on hold"
        RELEASE = "release", "Valid again"
        WITHDRAWAL = "withdrawal", "Withdrawn"

    report = models.ForeignKey(Report, models.PROTECT, related_name="notices")
    kind = models.CharField(max_length=12, choices=Kind)
    reason = models.TextField(max_length=2000)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]
        triggers = [pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)]

    def __str__(self) -> str:
        return f"{self.report}: {self.kind}"


class JobRequest(models.Model):
    """A customer's wish to have a product tested. Accepting it makes the product, ready for its samples."""

    class Status(models.TextChoices):
        OPEN = "open", "Waiting for the lab"
        ACCEPTED = "accepted"
        DECLINED = "declined"
        CANCELLED = "cancelled"

    number = models.CharField(max_length=20, unique=True)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="job_requests")
    declaration = models.JSONField()
    # The keys of the standards.
    standards = models.JSONField()
    decision_rule = models.CharField(max_length=20, choices=Job.DecisionRule, default=Job.DecisionRule.SIMPLE)
    reference = models.CharField(max_length=100, blank=True)
    message = models.TextField(blank=True, max_length=2000)
    # The samples and the duration that the customer was shown.
    estimate = models.JSONField()
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN, db_index=True)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    answer = models.TextField(blank=True, max_length=2000)
    answered_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    answered_at = models.DateTimeField(null=True, blank=True)
    product = models.ForeignKey(Product, models.SET_NULL, null=True, blank=True, related_name="job_requests")

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("reports:job_request", args=[self.pk])

    @cached_property
    def declared(self) -> declared.Product:
        return declared.Product.model_validate(self.declaration)
