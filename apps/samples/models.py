from functools import cached_property

import pgtrigger
from django.contrib.postgres.indexes import GinIndex, OpClass
from django.db import models
from django.db.models.functions import Lower, Upper
from django.urls import reverse

from apps.accounts.models import Customer, User
from apps.standards import product as declared


class Product(models.Model):
    """A customer's cell or battery type, with the declaration as it stands today."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="products")
    # Copies from the declaration, for lists and search.
    manufacturer = models.CharField(max_length=200)
    model = models.CharField(max_length=200)
    declaration = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-pk"]
        indexes = [models.Index(fields=["model", "id"], name="products_by_model")]

    def __str__(self) -> str:
        return f"{self.manufacturer} {self.model}"

    def get_absolute_url(self) -> str:
        return reverse("samples:product", args=[self.pk])

    @cached_property
    def declared(self) -> declared.Product:
        return declared.Product.model_validate(self.declaration)


class Location(models.Model):
    """Where samples are kept while they are on no channel."""

    name = models.CharField(max_length=100)
    in_use = models.BooleanField(default=True)

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                Lower("name"),
                name="one_location_per_name",
                violation_error_message="A location of this name exists already.",
            )
        ]

    def __str__(self) -> str:
        return self.name


class Sample(models.Model):
    """One physical cell or battery. `code` is the lab's identity for it, `serial` the maker's."""

    class State(models.TextChoices):
        IN_LAB = "in_lab", "In the lab"
        QUARANTINED = "quarantined"
        RETURNED = "returned"
        DISPOSED = "disposed"

    class Condition(models.TextChoices):
        GOOD = "good", "No visible damage"
        MARKED = "marked", "Scratched, or its packaging damaged"
        DEFORMED = "deformed", "Dented or swollen"
        LEAKING = "leaking", "Leaking, corroded or burnt"

    code = models.CharField(max_length=20, unique=True)
    product = models.ForeignKey(Product, models.PROTECT, related_name="samples")
    serial = models.CharField(max_length=100)
    manufactured_on = models.DateField()
    received_on = models.DateField()
    mass_kg = models.FloatField(null=True, blank=True)
    diameter_mm = models.FloatField(null=True, blank=True)
    thickness_mm = models.FloatField(null=True, blank=True)
    width_mm = models.FloatField(null=True, blank=True)
    height_mm = models.FloatField(null=True, blank=True)
    state = models.CharField(max_length=20, choices=State, default=State.IN_LAB)
    # It went through an abuse test, and is used for nothing else.
    spent = models.BooleanField(default=False)
    # On receipt. It is empty where nobody stated it.
    condition = models.CharField(max_length=20, choices=Condition, blank=True)
    condition_note = models.CharField(max_length=500, blank=True)
    location = models.ForeignKey(Location, models.PROTECT, null=True, blank=True, related_name="samples")
    registered_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["product", "serial"], name="one_sample_per_serial")]
        indexes = [
            *(
                models.Index(fields=[name, "id"], name=f"samples_by_{name}")
                for name in ("serial", "manufactured_on", "received_on", "state")
            ),
            *(
                GinIndex(OpClass(Upper(name), "gin_trgm_ops"), name=f"samples_holding_{name}")
                for name in ("code", "serial")
            ),
        ]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("samples:sample", args=[self.pk])

    @property
    def measured_size(self) -> dict[str, float | None]:
        return {
            name: getattr(self, name) for name in ("diameter_mm", "thickness_mm", "width_mm", "height_mm")
        }


class Movement(models.Model):
    """One link in a sample's chain of custody."""

    class Kind(models.TextChoices):
        RECEIVED = "received"
        MOVED = "moved"
        LOADED = "loaded", "Put on a channel"
        UNLOADED = "unloaded", "Taken off its channel"
        QUARANTINED = "quarantined"
        RELEASED = "released", "Released for use"
        RETURNED = "returned", "Returned to the customer"
        DISPOSED = "disposed", "Disposed of"

    sample = models.ForeignKey(Sample, models.PROTECT, related_name="movements")
    kind = models.CharField(max_length=20, choices=Kind)
    # The name that the location or the channel had then.
    place = models.CharField(max_length=200, blank=True)
    reason = models.TextField(blank=True)
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]
        triggers = [pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.place}".strip()
