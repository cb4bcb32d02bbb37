from functools import cached_property

from django.db import models

from apps.accounts.models import User
from apps.runs.models.run import Run
from apps.standards.verdict import Judgement


class Authored(models.Model):
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        abstract = True
        ordering = ["pk"]


class Upload(Authored):
    """Another cycler's export, kept unchanged."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="uploads")
    file = models.FileField(upload_to="uploads/")
    name = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64, db_index=True)
    format = models.CharField(max_length=60)

    def __str__(self) -> str:
        return self.name


class Entry(Authored):
    """What an operator observed, measured or stated. A correction is a newer entry, with its reason."""

    class Kind(models.TextChoices):
        # `name` is the hazard and `value` whether it was seen.
        OBSERVATION = "observation"
        MEASUREMENT = "measurement"
        # `name` is `ambient_c` or `prepared`.
        STATEMENT = "statement"

    run = models.ForeignKey(Run, models.PROTECT, related_name="entries")
    kind = models.CharField(max_length=20, choices=Kind)
    name = models.CharField(max_length=60)
    value = models.JSONField()
    reason = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.name} = {self.value}"


class AcceptedDeviation(Authored):
    """A manager's acceptance of a run's deviations under one clause."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="accepted_deviations")
    clause = models.CharField(max_length=40)
    reason = models.TextField()
    customer_agreement = models.TextField()

    def __str__(self) -> str:
        return self.clause


class HazardRuling(Authored):
    """A manager's ruling that the faulty test, not the product, caused a hazard in a run."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="hazard_rulings")
    hazard = models.CharField(max_length=60)
    reason = models.TextField()

    def __str__(self) -> str:
        return self.hazard


class Result(models.Model):
    """The judge's answer on a run. New evidence adds a new one, and the newest counts."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="results")
    verdict = models.CharField(max_length=12)
    content = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.verdict

    @cached_property
    def judgement(self) -> Judgement:
        return Judgement.model_validate(self.content)
