from functools import cached_property

from django.db import models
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

    def __str__(self) -> str:
        return f"{self.manufacturer} {self.model}"

    def get_absolute_url(self) -> str:
        return reverse("samples:product", args=[self.pk])

    @cached_property
    def declared(self) -> declared.Product:
        return declared.Product.model_validate(self.declaration)


class Sample(models.Model):
    """One physical cell or battery. `code` is the lab's identity for it, `serial` the maker's."""

    class State(models.TextChoices):
        IN_LAB = "in_lab", "In the lab"
        QUARANTINED = "quarantined"
        RETURNED = "returned"
        DISPOSED = "disposed"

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
    registered_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["product", "serial"], name="one_sample_per_serial")]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("samples:sample", args=[self.pk])

    @property
    def measured_size(self) -> dict[str, float | None]:
        return {
            name: getattr(self, name) for name in ("diameter_mm", "thickness_mm", "width_mm", "height_mm")
        }
