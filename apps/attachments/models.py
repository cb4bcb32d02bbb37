import pgtrigger
from django.db import models
from django.urls import reverse

from apps.accounts.models import User


class Attachment(models.Model):
    """A user's file, kept unchanged. `owner` names its record, as in `samples.sample:12`."""

    owner = models.CharField(max_length=100, db_index=True)
    # What it is to its owner, such as `receipt` or `certificate`.
    purpose = models.CharField(max_length=80)
    caption = models.CharField(max_length=300, blank=True)
    name = models.CharField(max_length=255)
    file = models.FileField(upload_to="attachments/")
    sha256 = models.CharField(max_length=64)
    # For a picture: a JPEG of our own making, which is all that pages and reports ever show.
    preview = models.FileField(upload_to="previews/", blank=True)
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]
        triggers = [pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("attachments:download", args=[self.pk])
