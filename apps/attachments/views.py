from django.http import FileResponse, Http404
from django.shortcuts import get_object_or_404

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.attachments.models import Attachment


@allow(*STAFF)
def download(request: UserRequest, pk: int) -> FileResponse:
    found = get_object_or_404(Attachment, pk=pk)
    # Never under its own type, with which a browser could run it.
    return FileResponse(
        found.file.open("rb"),
        as_attachment=True,
        filename=found.name,
        content_type="application/octet-stream",
    )


@allow(*STAFF)
def preview(request: UserRequest, pk: int) -> FileResponse:
    found = get_object_or_404(Attachment, pk=pk)
    if not found.preview:
        raise Http404
    return FileResponse(found.preview.open("rb"), content_type="image/jpeg")
