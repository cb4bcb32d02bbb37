from functools import cached_property

from django.db import models

from apps.accounts.models import User
from apps.runs.models.run import Run
from apps.standards.verdict import Judgement
from apps.stations.models import Instrument


class Authored(models.Model):
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        abstract = True
        ordering = ["pk"]


class Upload(Authored):
    """Another cycler's export, kept unchanged."""

    CHAMBER_LOG = "Chamber log"

    run = models.ForeignKey(Run, models.PROTECT, related_name="uploads")
    file = models.FileField(upload_to="uploads/")
    name = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64, db_index=True)
    format = models.CharField(max_length=60)
    # Which of the file's channels, if it has several, and the options that it was read with.
    channel = models.CharField(max_length=255, blank=True, default="")
    options = models.TextField(blank=True, default="")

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
        # `name` is a manual step's question.
        ANSWER = "answer"
        # `name` is the manual step and `value` names the file, which is one of the run's attachments.
        RIG_LOG = "rig_log", "Rig's log"

    run = models.ForeignKey(Run, models.PROTECT, related_name="entries")
    kind = models.CharField(max_length=20, choices=Kind)
    name = models.CharField(max_length=60)
    value = models.JSONField()
    reason = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.name} = {self.value}"


class FinishedStep(Authored):
    """An operator's word that a manual step was done, and with what. A correction is a newer row."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="finished_steps")
    step_id = models.CharField(max_length=60)
    equipment = models.ManyToManyField(Instrument, blank=True, related_name="+")
    # The ids of that equipment which did not also take the run's record.
    brought = models.JSONField(default=list)
    reason = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.step_id


class StepDraft(models.Model):
    """What has been typed into a manual step's form and not yet entered. It is no evidence."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="drafts")
    step_id = models.CharField(max_length=60)
    # By field, a list of texts. A running stopwatch is a field too.
    typed = models.JSONField(default=dict)
    saved_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "step_id"], name="one_draft_per_step")]

    def __str__(self) -> str:
        return self.step_id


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
