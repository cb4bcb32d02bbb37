import pgtrigger
from django.db import models
from django.db.models.functions import Lower
from django.urls import reverse

from apps.accounts.models import User


def _append_only() -> list[pgtrigger.Trigger]:
    return [pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)]


class Programme(models.Model):
    """Tests that the lab defines itself. Jobs are planned under its versions, never under its draft."""

    name = models.CharField(max_length=80)
    # The file's tables as they were typed, faults and all. None when nothing is being changed.
    draft = models.JSONField(null=True, blank=True)
    # Counts the changes, so that an editor's page that has gone stale cannot overwrite newer work.
    revision = models.PositiveIntegerField(default=0)
    retired = models.BooleanField(default=False)

    class Meta:
        ordering = ["retired", Lower("name")]
        constraints = [
            models.UniqueConstraint(
                Lower("name"),
                name="one_programme_per_name",
                violation_error_message="Another programme has this name.",
            )
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("programmes:programme", args=[self.pk])


class Version(models.Model):
    """A programme as it was published. `key` is what a job's plan names as its standard."""

    programme = models.ForeignKey(Programme, models.PROTECT, related_name="versions")
    number = models.PositiveIntegerField()
    key = models.CharField(max_length=60, unique=True)
    text = models.TextField()
    change = models.CharField("what changed", max_length=200, blank=True)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["number"]
        constraints = [models.UniqueConstraint(fields=["programme", "number"], name="one_version_per_number")]
        triggers = _append_only()

    def __str__(self) -> str:
        return f"{self.programme}, version {self.number}"


class Confirmation(models.Model):
    """A manager's word on the open values of IEC 61960-3. A slip is put right by a newer one."""

    values = models.JSONField()
    source = models.CharField("the lab's copy", max_length=200)
    reason = models.TextField(blank=True)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]
        triggers = _append_only()

    def __str__(self) -> str:
        return f"Confirmed by {self.created_by} against {self.source}"
