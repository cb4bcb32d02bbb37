"""The lab's codes for samples, as they are typed, pasted or scanned."""

import re
from urllib.parse import unquote

from apps.samples.models import Sample
from apps.traces.errors import InputError
from apps.traces.numbers import ascii_signs
from apps.traces.text import quoted

_SHORT = re.compile(r"S-(\d{4})-(\d{1,3})")
_MOST_NAMED = 10


def plain_code(text: str) -> str:
    """A label's QR code holds an address that ends in the code. Leading zeros may be left out."""
    last = unquote(text).replace("\0", "").strip().rstrip("/").rpartition("/")[2]
    code = ascii_signs(last).upper()
    return f"S-{short[1]}-{short[2]:0>4}" if (short := _SHORT.fullmatch(code)) else code


def samples_named(text: str) -> list[Sample]:
    codes = list(dict.fromkeys(plain_code(word) for word in re.findall(r"[^\s,;]+", text)))
    found = Sample.objects.select_related("product").in_bulk(codes, field_name="code")
    if unknown := [quoted(code) for code in codes if code not in found]:
        raise InputError(f"No sample has the code {', '.join(unknown[:_MOST_NAMED])}.")
    return [found[code] for code in codes]
