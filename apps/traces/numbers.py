"""Numbers as people type them."""

import math
import re
import unicodedata

from apps.traces.errors import InputError
from apps.traces.text import quoted

MINUS_SIGNS = "−–—‐‑‒"
_TO_ASCII = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | {"’": "'"})
_PARTS = re.compile(r"([+-]?) ?([0-9.,' ]*[0-9][.,]?)([eE][+-]?[0-9]+)?")
_PLAIN = re.compile(r"[0-9]*[.,]?[0-9]*")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


def ascii_signs(text: str) -> str:
    """Full-width characters, typographic minus signs and unusual spaces in their plain forms."""
    # Only width is folded: full NFKC would turn 10² into 102.
    narrow = (unicodedata.normalize("NFKC", c) if "\uff01" <= c <= "\uff5e" else c for c in text)
    return " ".join("".join(narrow).translate(_TO_ASCII).split())


def parse_number(text: str) -> float:
    """A finite number. Takes a decimal comma and grouped thousands, unless the text could be either."""
    typed = ascii_signs(text)
    if not typed:
        raise InputError("a number is needed")
    not_a_number = InputError(f"{quoted(text.strip())} is not a number; write it like 3.65, with no unit")
    parts = _PARTS.fullmatch(typed)
    if not parts:
        raise not_a_number
    sign, digits, exponent = parts.groups("")
    if _AMBIGUOUS.fullmatch(digits) and not exponent:
        raise InputError(
            f"{quoted(typed)} is ambiguous, because the comma could mark decimals or thousands; "
            f"write {typed.replace(',', '.')} or {typed.replace(',', '')}"
        )
    if not _PLAIN.fullmatch(digits):
        grouped = _GROUPED.fullmatch(digits)
        if not grouped:
            raise not_a_number
        digits = digits.replace(grouped[1], "")
    number = float(sign + digits.replace(",", ".") + exponent)
    if not math.isfinite(number):
        raise InputError(f"{quoted(typed)} is too large")
    return number
