import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models


class Event(models.Model):
    """One row of some table was created, changed or deleted. `old` and `new` hold the columns that differ."""

    at = models.DateTimeField()
    who = models.TextField()
    # The address of the request, or the name of the task.
    via = models.TextField()
    reason = models.TextField()
    # As in `samples.sample:12`.
    subject = models.TextField(db_index=True)
    # For a record with no page of its own, those on whose pages it is shown.
    owners = ArrayField(models.TextField())
    old = models.JSONField(null=True)
    new = models.JSONField(null=True)
    # Its place in the chain of seals, and its seal. Both are set once, shortly after it is committed.
    position = models.BigIntegerField(null=True, unique=True)
    seal = models.CharField(max_length=64, db_default="")

    class Meta:
        ordering = ["-pk"]
        indexes = [GinIndex(fields=["owners"], name="events_by_owner")]
        triggers = [
            pgtrigger.Protect(name="never_deleted", operation=pgtrigger.Delete),
            pgtrigger.Protect(
                name="only_sealed_once",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.position IS NOT NULL "
                    "OR to_jsonb(OLD.*) - 'position' - 'seal' <> to_jsonb(NEW.*) - 'position' - 'seal'"
                ),
            ),
        ]

    def __str__(self) -> str:
        return f"Event {self.pk}"
