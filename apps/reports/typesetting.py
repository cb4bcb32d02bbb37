"""From one of our templates to pages, with nothing fetched on the way."""

import io
import re
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.template.loader import render_to_string

POINTS_PER_PIXEL = 0.75
_BEFORE_A_UNIT = re.compile(r" (?<=\d )(?=%[ .,;)<]|(?:°C|[mM]?Ω|Ah|[AVNhs]|min|mm|days|It)\b)")
# Pango's font maps are not safe to share between a web server's threads.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Place:
    """A rectangle on a page, in points from its lower left corner. Pages count from 0."""

    page: int
    box: tuple[float, float, float, float]


@dataclass(frozen=True)
class Embedded:
    name: str
    description: str
    data: bytes


@dataclass(frozen=True)
class Typeset:
    pdf: bytes
    pages: int
    # Where each element with an id came to lie.
    places: dict[str, Place]


def typeset(template: str, context: dict[str, Any], embedded: Embedded | None = None) -> Typeset:
    return typeset_html(
        _BEFORE_A_UNIT.sub("\N{NO-BREAK SPACE}", render_to_string(template, context)), embedded
    )


def typeset_html(html: str, embedded: Embedded | None = None) -> Typeset:
    # WeasyPrint takes a second to import, and most processes never typeset.
    from weasyprint import CSS, HTML, Attachment
    from weasyprint.urls import URLFetcher

    inline_only = URLFetcher(allowed_protocols={"data"}, fail_on_errors=True)
    style = Path(str(finders.find("css/report-pdf.css"))).read_text(encoding="utf-8")
    now = datetime.now(UTC)
    attachments = [
        Attachment(
            file_obj=io.BytesIO(each.data),
            name=each.name,
            description=each.description,
            created=now,
            modified=now,
            relationship="Data",
        )
        for each in ([embedded] if embedded else [])
    ]
    options = {"pdf_variant": "pdf/a-3b", "attachments": attachments}
    with _one_at_a_time:
        document = HTML(string=html, url_fetcher=inline_only).render(
            stylesheets=[CSS(string=style, url_fetcher=inline_only)], **options
        )
        pdf = document.write_pdf(**options)
    places = {}
    for index, page in enumerate(document.pages):
        for name, (left, top, right, bottom) in page.anchors.items():
            box = (left, page.height - bottom, right, page.height - top)
            places[name] = Place(index, tuple(edge * POINTS_PER_PIXEL for edge in box))
    return Typeset(pdf, len(document.pages), places)
