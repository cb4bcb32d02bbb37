import hashlib
import io
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db.models import Model, QuerySet
from PIL import Image, ImageOps

from apps.accounts.models import User
from apps.attachments.models import Attachment
from apps.traces.errors import InputError
from apps.traces.text import printable

LARGEST_BYTES = 100 * 1024 * 1024
PREVIEW_PIXELS = 1200
_PICTURE_FORMATS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP")


def owner_key(owner: Model) -> str:
    return f"{owner._meta.label_lower}:{owner.pk}"


def attachments_of(owners: Iterable[Model]) -> QuerySet[Attachment]:
    return Attachment.objects.filter(owner__in=[owner_key(owner) for owner in owners])


def attach(
    owner: Model, file: "File[Any]", by: User, purpose: str, caption: str = "", *, picture: bool = False
) -> Attachment:
    """With `picture`, any other kind of file is refused."""
    name = printable(PureWindowsPath(file.name or "").name)[-255:] or "file"
    file.seek(0)
    data = file.read(LARGEST_BYTES + 1)
    if not data or len(data) > LARGEST_BYTES:
        raise InputError(f"{name} is {f'over {LARGEST_BYTES >> 20} MB' if data else 'empty'}.")
    preview = _preview(data)
    if picture and not preview:
        raise InputError(f"{name} is not a picture that can be read: use {', '.join(_PICTURE_FORMATS)}.")
    sha256 = hashlib.sha256(data).hexdigest()
    return Attachment.objects.create(
        owner=owner_key(owner),
        purpose=purpose,
        caption=printable(caption)[:300],
        name=name,
        file=_stored(f"attachments/{sha256}", data),
        sha256=sha256,
        preview=_stored(f"previews/{sha256}.jpg", preview) if preview else "",
        created_by=by,
    )


def _stored(name: str, data: bytes) -> str:
    """Named by content, so a photograph of a whole delivery is kept once."""
    is_there = default_storage.exists(name) and default_storage.size(name) == len(data)
    return name if is_there else default_storage.save(name, ContentFile(data))


def _preview(data: bytes) -> bytes | None:
    try:
        with Image.open(io.BytesIO(data), formats=_PICTURE_FORMATS) as opened:
            opened.thumbnail((PREVIEW_PIXELS, PREVIEW_PIXELS))
            upright = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None
    on_white = Image.alpha_composite(Image.new("RGBA", upright.size, "white"), upright)
    output = io.BytesIO()
    on_white.convert("RGB").save(output, "JPEG", quality=85)
    return output.getvalue()
