import pytest
from django.core.files.base import ContentFile
from django.urls import reverse

from apps.attachments.services import attach, attachments_of
from apps.traces.errors import InputError
from tests import factories


def test_a_page_that_was_attached_is_served_only_to_staff_and_only_as_a_download(client_as):
    page = ContentFile(b"<script>alert(1)</script>", "note.html")
    url = attach(factories.customer(), page, factories.user("operator"), "note").get_absolute_url()
    response = client_as("operator").get(url)
    assert b"".join(response) == b"<script>alert(1)</script>"
    assert response["Content-Type"] == "application/octet-stream"
    assert response["Content-Disposition"].startswith("attachment")
    assert client_as("customer").get(url).status_code == 403


def test_a_picture_is_shown_as_a_jpeg_of_our_own(client_as):
    owner = factories.customer()
    attach(owner, factories.picture(), factories.user("operator"), "receipt", picture=True)
    [found] = attachments_of([owner])
    shown = client_as("manager").get(reverse("attachments:preview", args=[found.pk]))
    assert b"".join(shown).startswith(b"\xff\xd8")


def test_what_is_no_picture_is_refused_as_one(db):
    with pytest.raises(InputError, match=r"logo\.png is not a picture"):
        attach(
            factories.customer(),
            ContentFile(b"<svg/>", "logo.png"),
            factories.user("operator"),
            "x",
            picture=True,
        )
