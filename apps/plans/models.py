from functools import cached_property

import pgtrigger
from django.db import models
from django.urls import reverse

from apps.accounts.models import User
from apps.samples.models import Product, Sample
from apps.standards import plan as planning
from apps.standards import product as declared
from apps.standards.registry import get_standard


class Job(models.Model):
    """A customer's order to test one product. It keeps the declaration as it was when it was planned."""

    class Status(models.TextChoices):
        PLANNED = "planned"
        TESTING = "testing"
        BLOCKED = "blocked"
        FAILS = "fails", "Does not conform"
        # Not "Conforms": a job may hold only some of a standard's tests, or a programme.
        CONFORMS = "conforms", "Passed"

    class Priority(models.IntegerChoices):
        URGENT = 1
        NORMAL = 2
        LOW = 3

    class DecisionRule(models.TextChoices):
        SIMPLE = "simple", "Simple acceptance"
        GUARD_BAND = "guard_band", "Guard band of the expanded uncertainty"

    number = models.CharField(max_length=20, unique=True)
    product = models.ForeignKey(Product, models.PROTECT, related_name="jobs")
    declaration = models.JSONField()
    reference = models.CharField("customer's reference", max_length=100, blank=True)
    priority = models.PositiveSmallIntegerField(choices=Priority, default=Priority.NORMAL)
    due_on = models.DateField(null=True, blank=True)
    decision_rule = models.CharField(max_length=20, choices=DecisionRule, default=DecisionRule.SIMPLE)
    # Derived from the runs and kept here for lists. A report works it out afresh.
    status = models.CharField(max_length=20, choices=Status, default=Status.PLANNED, db_index=True)
    simulated = models.BooleanField(default=False)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-pk"]
        indexes = [
            models.Index(fields=[name, "id"], name=f"jobs_by_{name}") for name in ("due_on", "priority")
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("runs:job", args=[self.pk])

    @cached_property
    def declared(self) -> declared.Product:
        return declared.Product.model_validate(self.declaration)


class Plan(models.Model):
    """One standard's part of a job, frozen with its edition, procedures and set points."""

    job = models.ForeignKey(Job, models.PROTECT, related_name="plans")
    standard = models.CharField(max_length=60)
    edition = models.CharField(max_length=200)
    content = models.JSONField()

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["job", "standard"], name="one_plan_per_standard")]

    def __str__(self) -> str:
        return self.edition

    @property
    def standard_name(self) -> str:
        return get_standard(self.standard).name

    @cached_property
    def frozen(self) -> planning.Plan:
        return planning.Plan.model_validate(self.content)


class PlannedTest(models.Model):
    """One cell of the matrix: a test on a sample. `position` orders the tests of that sample."""

    plan = models.ForeignKey(Plan, models.PROTECT, related_name="planned_tests")
    test_id = models.CharField(max_length=60)
    sample = models.ForeignKey(Sample, models.PROTECT, related_name="planned_tests")
    position = models.PositiveSmallIntegerField()
    # A spare has taken its sample's place. Its runs stay on record, and so do their fails and hazards.
    is_replaced = models.BooleanField(default=False)

    class Meta:
        ordering = ["sample_id", "position"]
        constraints = [
            models.UniqueConstraint(fields=["plan", "test_id", "sample"], name="one_test_per_sample")
        ]

    def __str__(self) -> str:
        return f"{self.test_id} on {self.sample}"

    def get_absolute_url(self) -> str:
        return reverse("runs:planned_test", args=[self.pk])

    @property
    def test(self) -> planning.Test:
        return next(test for test in self.plan.frozen.tests if test.id == self.test_id)


class Inspection(models.Model):
    """One line of a plan's checklist, with its answer. An empty `result` is a line still to do."""

    class Result(models.TextChoices):
        PASS = "P", "P"
        FAIL = "F", "F"
        NOT_APPLICABLE = "N/A", "N/A"

    plan = models.ForeignKey(Plan, models.PROTECT, related_name="inspections")
    item_id = models.CharField(max_length=60)
    clause = models.CharField(max_length=40)
    text = models.TextField()
    result = models.CharField(max_length=3, choices=Result, blank=True)
    remark = models.TextField(blank=True)
    answered_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    answered_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["plan", "item_id"], name="one_answer_per_item"),
            models.CheckConstraint(
                condition=~models.Q(result="N/A", remark=""), name="not_applicable_has_a_reason"
            ),
        ]

    def __str__(self) -> str:
        return self.item_id


class Replacement(models.Model):
    """A manager's decision that a spare goes through a sample's tests in its place."""

    plan = models.ForeignKey(Plan, models.PROTECT, related_name="replacements")
    sample = models.ForeignKey(Sample, models.PROTECT, related_name="+")
    spare = models.ForeignKey(Sample, models.PROTECT, related_name="+")
    reason = models.TextField()
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["plan", "sample"], name="one_spare_per_sample")]
        triggers = [pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)]

    def __str__(self) -> str:
        return f"{self.spare} in place of {self.sample}"


class CriticalComponent(models.Model):
    """A part on which the product's safety rests, with the evidence that it meets its own standard."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="components")
    part = models.CharField(max_length=200)
    manufacturer = models.CharField(max_length=200)
    model = models.CharField("type or model", max_length=200)
    technical_data = models.CharField(max_length=500, blank=True)
    standard = models.CharField(max_length=200, blank=True)
    conformity_mark = models.CharField("mark or certificate", max_length=200, blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.part


class JobNote(models.Model):
    """For the lab's staff alone: no report, mail or customer's page shows it."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="internal_notes")
    text = models.TextField(max_length=4000)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.text[:60]
