"""Designations (5.1) of cells, of batteries, and of different cells in parallel in one case."""

import re
from itertools import permutations
from typing import Any

from apps.standards.designation import SIZES, CellCode, Designation, size_code, tidy
from apps.standards.product import Product
from apps.traces.errors import InputError
from apps.traces.text import quoted

CELL_CODE = CellCode(
    negatives={"I": "carbon", "L": "lithium", "T": "titanium", "X": "other"},
    positives={
        "C": "cobalt",
        "F": "iron",
        "Fp": "iron_phosphate",
        "N": "nickel",
        "M": "manganese",
        "Mp": "manganese_phosphate",
        "T": "titanium",
        "V": "vanadium",
        "X": "other",
    },
)

_LAYOUT = re.compile(r"([0-9]*)([^-]*)(?:-(.*))?", re.DOTALL)
_GROUPS = re.compile(r"(?:\([^()]+\)){2,}")
_COUNT = re.compile(r"[1-9][0-9]{0,3}")
_LONGEST = 200


class PortableDesignation(Designation):
    """With `parts`, the letters and sizes are the first part's, and `parallel` counts them all."""

    is_battery: bool = False
    parts: tuple["PortableDesignation", ...] = ()

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {"parts": [part.as_json() for part in self.parts]}

    def explain(self) -> list[tuple[str, str]]:
        if not self.parts:
            return [("Unit", "battery" if self.is_battery else "cell"), *super().explain()]
        return [
            ("Unit", f"battery of {len(self.parts)} kinds of cell in parallel"),
            *((f"{part.text}: {name}", text) for part in self.parts for name, text in part.explain()[1:]),
        ]


def parse(text: str) -> PortableDesignation:
    try:
        if len(text) > _LONGEST:
            raise InputError("it is too long")
        tidied = tidy(text)
        return _mixed(tidied) if {"(", ")"} & set(tidied) else _single(tidied)
    except InputError as error:
        raise InputError(f"{quoted(text)} is not an IEC 61960-3 designation: {error}") from None


def propose(product: Product) -> str:
    """A battery's gives the size of one of its cells."""
    series = "" if product.unit == "cell" else product.series
    parallel = f"-{product.parallel}" if product.parallel > 1 else ""
    return f"{series}{CELL_CODE.build(product)}{parallel}"


def mismatches(product: Product) -> list[str]:
    """Where the marked designation differs from the declaration.

    Text that is not in the standard's form may be a product code or an agreed designation, and the
    declaration describes only one kind of cell. The marking checklist decides on both.
    """
    try:
        marked = parse(product.designation or "")
    except InputError:
        return []
    if marked.parts:
        return []
    found = []
    if marked.is_battery != (product.unit != "cell"):
        found.append(
            f"The designation is that of a {'battery' if marked.is_battery else 'cell'}, but the product is "
            f"a {product.unit.replace('_', ' ')}: only a battery's begins with its cells in series."
        )
    for wiring in ("series", "parallel"):
        stated, actual = getattr(marked, wiring), getattr(product, wiring)
        if stated != actual:
            found.append(f"The cells in {wiring} are marked as {stated} but declared as {actual}.")
    if _fits_assembly(marked, product):
        product = product.model_copy(update=dict.fromkeys(("shape", *SIZES[marked.shape])))
    return [*found, *CELL_CODE.mismatches(marked, product)]


def _fits_assembly(marked: Designation, product: Product) -> bool:
    """An outer size names no axes, so any of its sides may be the height."""
    if product.unit == "cell" or not product.outer_size_mm:
        return False
    stated = [size_code(getattr(marked, key)) for key in SIZES[marked.shape]]
    return any(
        stated == list(map(size_code, sides if marked.shape == "prismatic" else (max(sides[:2]), sides[2])))
        for sides in permutations(product.outer_size_mm)
    )


def _single(text: str) -> PortableDesignation:
    match = _LAYOUT.fullmatch(text)
    assert match, "every group of the layout may be empty"
    series, cell, parallel = match.groups()
    fields = CELL_CODE.parse(cell)
    if series and not _COUNT.fullmatch(series):
        raise InputError(f"the number of cells in series is a whole number from 1, not {quoted(series)}")
    if parallel is not None and not series:
        raise InputError(
            "only a battery has cells in parallel, and its designation begins with those in series"
        )
    if parallel is not None and (parallel == "1" or not _COUNT.fullmatch(parallel)):
        raise InputError(f"the number of cells in parallel is shown from 2 on, not {quoted(parallel)}")
    return PortableDesignation(
        text=text, is_battery=bool(series), series=int(series or 1), parallel=int(parallel or 1), **fields
    )


def _mixed(text: str) -> PortableDesignation:
    if not _GROUPS.fullmatch(text):
        raise InputError(
            "round brackets enclose each of two or more different cells in parallel, "
            "as in (ICR19/66)(ICP9/35/150)"
        )
    parts = tuple(map(_single, text[1:-1].split(")(")))
    if len({part.series for part in parts}) > 1:
        raise InputError("parts in parallel must have the same number of cells in series")
    parallel = sum(part.parallel for part in parts)
    return parts[0].model_copy(
        update={"text": text, "is_battery": True, "parallel": parallel, "parts": parts}
    )
