"""Bytes as people's programs save them, turned into text. Every reader of text files starts here."""

import codecs
import re
from typing import NamedTuple

from apps.traces.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_QUOTED_CHARACTERS = 60


class DecodedText(NamedTuple):
    text: str
    # The file names no encoding and is not UTF-8, so anything beyond ASCII was read in the code page.
    code_page_assumed: bool


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode_text(data: bytes, source: str, code_page: str = "cp1252") -> DecodedText:
    """The text without its byte-order mark, with every line ending in a line feed."""
    encoding = wide_encoding(data)
    assumed = False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source}: its {encoding.upper()} text is damaged or cut off at byte {error.start}"
            ) from None
        text, assumed = data.removeprefix(codecs.BOM_UTF8).decode(code_page, errors="replace"), True
    # DOS programs end a file with Ctrl-Z, and an interrupted write can leave zeros there.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    # Some cyclers leave a few control bytes in their title lines.
    if len(_BINARY.findall(text, 0, _SAMPLE_BYTES)) > min(len(text), _SAMPLE_BYTES) / 25:
        raise InputError(f"{source}: this is a binary file, not text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return DecodedText(text, assumed)


def quoted(value: object) -> str:
    """A user's value for a message: short, and with nothing in it that a terminal would obey."""
    text = str(value)
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "…")


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
