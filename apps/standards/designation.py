"""What the standards' designations share: letters for the electrodes and the shape, then the sizes."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from apps.standards.base import Frozen
from apps.standards.product import Product
from apps.traces.errors import InputError
from apps.traces.numbers import ascii_signs
from apps.traces.text import quoted

SHAPES = {"R": "cylindrical", "P": "prismatic"}
SIZES = {"cylindrical": ("diameter_mm", "height_mm"), "prismatic": ("thickness_mm", "width_mm", "height_mm")}

_CELL = re.compile(r"([A-Za-z])([A-Za-z]p?)([A-Za-z])((?:[0-9]|[tT][0-9]).*)")
_SIZE = re.compile(r"[1-9][0-9]{0,4}|[tT][1-9]")


class Designation(Frozen):
    """A designation taken apart. A standard whose designation says more extends this."""

    text: str
    negative: str
    positive: str
    shape: str
    series: int = 1
    parallel: int = 1
    diameter_mm: float | None = None
    thickness_mm: float | None = None
    width_mm: float | None = None
    height_mm: float

    def as_json(self) -> dict[str, Any]:
        absent = {key for keys in SIZES.values() for key in keys} - set(SIZES[self.shape])
        return self.model_dump(mode="json", exclude=absent)

    def explain(self) -> list[tuple[str, str]]:
        """Each part's name and meaning."""
        return [
            ("Negative electrode", _words(self.negative)),
            ("Positive electrode", _words(self.positive)),
            ("Shape", self.shape),
            *((_words(key).capitalize(), f"at most {getattr(self, key):g} mm") for key in SIZES[self.shape]),
            ("Cells", f"{self.series} in series, {self.parallel} in parallel"),
        ]


def _words(name: str) -> str:
    return name.removesuffix("_mm").replace("_", " ")


def tidy(text: str) -> str:
    """Without the spaces and typographic signs that a label or a datasheet adds."""
    return re.sub(r"(?<![0-9]) | (?![0-9])", "", ascii_signs(text))


def size_code(size_mm: float) -> str:
    """A maximum size rounded up to whole millimetres or, under 1 mm, to `t` and tenths."""
    tenths = max(1, math.ceil(round(size_mm * 10, 9)))
    return f"t{tenths}" if tenths < 10 else str(math.ceil(tenths / 10))


def parse_size(code: str) -> float:
    if not _SIZE.fullmatch(code):
        raise InputError(f"{quoted(code)} is not a size: write whole millimetres, or t1 to t9 for tenths")
    return float(code) if code.isdigit() else int(code[1]) / 10


def _meaning(letter: str, letters: Mapping[str, str], part: str) -> str:
    if letter not in letters:
        choices = ", ".join(f"{known} ({_words(name)})" for known, name in letters.items())
        raise InputError(f"{letter} is no letter for the {part}; the letters are {choices}")
    return letters[letter]


def _letter(material: str, letters: Mapping[str, str]) -> str:
    return next((letter for letter, name in letters.items() if name == material), "X")


def _coded_shape(product: Product) -> str:
    return "prismatic" if product.shape == "prismatic" else "cylindrical"


@dataclass(frozen=True)
class CellCode:
    """One standard's letters, and with them the part of a designation that describes a cell: `ICR19/66`."""

    negatives: Mapping[str, str]
    positives: Mapping[str, str]

    def parse(self, code: str) -> dict[str, Any]:
        """The fields of a `Designation` that the code gives."""
        match = _CELL.fullmatch(code)
        if not match:
            raise InputError(
                "it must begin with letters for the negative electrode, the positive electrode and the "
                "shape, followed by the sizes, such as ICR19/66"
            )
        fields = {
            "negative": _meaning(match[1], self.negatives, "negative electrode"),
            "positive": _meaning(match[2], self.positives, "positive electrode"),
            "shape": _meaning(match[3], SHAPES, "shape"),
        }
        keys, codes = SIZES[fields["shape"]], match[4].split("/")
        sizes = [parse_size(code) for code in codes]
        if len(sizes) != len(keys):
            names = "/".join(map(_words, keys))
            raise InputError(f"a {fields['shape']} cell has {len(keys)} sizes ({names}), not {len(sizes)}")
        return {**fields, **dict(zip(keys, sizes, strict=True))}

    def build(self, product: Product) -> str:
        shape = _coded_shape(product)
        needed = ("negative", "positive", "shape", *(SIZES[shape] if product.shape else ()))
        if missing := [key for key in needed if getattr(product, key) is None]:
            raise InputError(f"the designation needs {', '.join(missing)} in the declaration")
        return (
            _letter(str(product.negative), self.negatives)
            + _letter(str(product.positive), self.positives)
            + _letter(shape, SHAPES)
            + "/".join(size_code(getattr(product, key)) for key in SIZES[shape])
        )

    def mismatches(self, marked: Designation, product: Product) -> list[str]:
        """Where the marked letters and sizes differ from those that are declared."""
        found = []
        for key, letters in (("negative", self.negatives), ("positive", self.positives)):
            declared, stated = getattr(product, key), getattr(marked, key)
            if declared and letters[_letter(declared, letters)] != stated:
                found.append(
                    f"The {key} electrode is marked as {_words(stated)} but declared as {_words(declared)}."
                )
        if product.shape and _coded_shape(product) != marked.shape:
            return [*found, f"The shape is marked as {marked.shape} but declared as {product.shape}."]
        for key in SIZES[marked.shape]:
            declared_mm, code = getattr(product, key), size_code(getattr(marked, key))
            if declared_mm and size_code(declared_mm) != code:
                found.append(
                    f"The {_words(key)} is marked as {code}, but the declared {declared_mm:g} mm "
                    f"gives {size_code(declared_mm)}."
                )
        return found
