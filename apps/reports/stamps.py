"""What is laid over the typeset pages: a draft's marks, and the particulars of issue.

The pages under them stay as they are, so what gets signed is what was reviewed.
"""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.layout import AxisAlignment, BoxConstraints, SimpleBoxLayoutRule
from pyhanko.stamp import StaticStampStyle

from apps.reports.typesetting import Place, Typeset, typeset

_A4 = (0.0, 0.0, 595.0, 842.0)
_AS_IT_IS = SimpleBoxLayoutRule(AxisAlignment.ALIGN_MID, AxisAlignment.ALIGN_MID)


@contextmanager
def stamp_styles(document: Typeset) -> Iterator[list[StaticStampStyle]]:
    """One for each page. pyHanko's own text stamp has Latin letters only, and names come in any script."""
    with tempfile.NamedTemporaryFile(suffix=".pdf") as file:
        file.write(document.pdf)
        file.flush()
        yield [
            StaticStampStyle.from_pdf_file(file.name, page, border_width=0, background_layout=_AS_IT_IS)
            for page in range(document.pages)
        ]


def lay_over(writer: IncrementalPdfFileWriter, style: StaticStampStyle, places: list[Place]) -> None:
    left, bottom, right, top = map(round, places[0].box)
    stamp = style.create_stamp(writer, BoxConstraints(width=right - left, height=top - bottom), {})
    for place in places:
        stamp.apply(place.page, left, bottom)


def marked_as_draft(document: Typeset) -> bytes:
    """The document's own bytes, with the marks appended."""
    writer = IncrementalPdfFileWriter(io.BytesIO(document.pdf))
    with stamp_styles(_draft_marks()) as [every_page, unsigned]:
        lay_over(writer, every_page, [Place(page, _A4) for page in range(document.pages)])
        lay_over(writer, unsigned, [document.places["signature"]])
    output = io.BytesIO()
    writer.write(output)
    return output.getvalue()


@cache
def _draft_marks() -> Typeset:
    return typeset("reports/pdf/draft.html", {})
