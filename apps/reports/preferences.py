"""Changes to how the lab's reports look and are approved."""

import io
from typing import IO

from PIL import Image, ImageOps

from apps.accounts.errors import FieldError, problems_of
from apps.accounts.messaging import send_after_commit
from apps.reports.models import ReportSettings

LOGO_PIXELS = (900, 360)


def save_report_settings(
    *,
    statement: str,
    separate_reviewer: bool,
    timestamp_url: str,
    logo: IO[bytes] | None = None,
    remove_logo: bool = False,
) -> ReportSettings:
    chosen = ReportSettings.get()
    chosen.statement, chosen.timestamp_url = statement.strip(), timestamp_url.strip()
    chosen.separate_reviewer = separate_reviewer
    if logo or remove_logo:
        chosen.logo = _as_png(logo) if logo else b""
    if problems := problems_of(chosen, exclude=("id",)):
        raise FieldError(problems)
    chosen.save()
    # Drafts show the old logo and statement, and so are stale.
    send_after_commit("reports.sweep")
    return chosen


def _as_png(file: IO[bytes]) -> bytes:
    output = io.BytesIO()
    try:
        with Image.open(file, formats=("PNG", "JPEG", "WEBP")) as picture:
            picture.thumbnail(LOGO_PIXELS)
            ImageOps.exif_transpose(picture).convert("RGBA").save(output, "PNG")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise FieldError({"logo": "This is not a picture that can be read: use PNG, JPEG or WebP."}) from None
    return output.getvalue()
