"""Designations (5.2, 5.3) and the three grades in them."""

import math
import re
from collections.abc import Iterable, Iterator

from apps.standards.designation import CellCode, Designation, tidy
from apps.standards.product import Product
from apps.standards.structure import parse_structure
from apps.traces.errors import InputError
from apps.traces.text import quoted

CELL_CODE = CellCode(
    negatives={"I": "carbon", "T": "titanium", "X": "other"},
    positives={
        "C": "cobalt",
        "F": "iron",
        "Fp": "iron_phosphate",
        "N": "nickel",
        "M": "manganese",
        "Mp": "manganese_phosphate",
        "V": "vanadium",
        "X": "other",
    },
)
RATE_TYPES = {"S": "up to 0.125 It", "E": "up to 0.5 It", "M": "up to 3.5 It", "H": "above 3.5 It"}
# The least that passes 6.6.1, and so all that can be proposed before the test.
LOWEST_CYCLE_GRADE = 60

_LAYOUT = re.compile(r"([^\[\]]+?)(?:\[([^\[\]]*)\]|/)([A-Za-z])/([^/]*)/([^/]*)")
_TEMPERATURES = re.compile(r"([+-][1-9]0|0|NA)([+-][1-9][0-9]?0|0|NA)")
_PERCENT = re.compile(r"NA|[05]|(?:[1-9]|1[0-9])[05]")
_LONGEST = 200


class GradedDesignation(Designation):
    """A grade of None is written NA."""

    structure: str | None = None
    rate_type: str
    low_grade_c: int | None
    high_grade_c: int | None
    cycle_grade_percent: int | None

    def explain(self) -> list[tuple[str, str]]:
        high, cycle = self.high_grade_c, self.cycle_grade_percent
        return [
            *super().explain(),
            ("Rate type", f"{self.rate_type}, for discharge {RATE_TYPES[self.rate_type]}"),
            ("Low-temperature grade", f"{_signed(self.low_grade_c)} °C"),
            ("High-temperature grade", "NA, for cycle use only" if high is None else f"{_signed(high)} °C"),
            (
                "Capacity after 500 cycles",
                "NA, for stand-by use only" if cycle is None else f"{cycle} % of rated",
            ),
        ]


def low_grade(temperature_c: float | Iterable[float]) -> int:
    """From the 6.3.2 test temperature. Given one for each rate, the warmest decides."""
    warmest_c = max(temperature_c) if isinstance(temperature_c, Iterable) else temperature_c
    return math.ceil(warmest_c / 10) * 10


def high_grade(temperature_c: float) -> int:
    """From the 6.6.2 test temperature."""
    return math.floor(temperature_c / 10) * 10


def cycle_grade(percent_of_rated: float) -> int:
    """From the capacity left after 6.6.1."""
    # Rounding removes only binary noise, which would cost an exact 70 % a whole grade.
    return math.floor(round(percent_of_rated, 9) / 5) * 5


def parse(text: str) -> GradedDesignation:
    try:
        if len(text) > _LONGEST:
            raise InputError("it is too long")
        designation = _take_apart(tidy(text))
        _check(designation)
    except InputError as error:
        raise InputError(f"{quoted(text)} is not an IEC 62620 designation: {error}") from None
    return designation


def propose(product: Product) -> str:
    """What passing at the declared temperatures earns, with the lowest cycle grade."""
    declared = product.iec62620
    needed = ["rate_type", "application", "low_temperature_c"]
    if declared.application in ("standby", "both"):
        needed.append("high_temperature_c")
    if missing := [f"iec62620.{key}" for key in needed if getattr(declared, key) is None]:
        raise InputError(f"the designation needs {', '.join(missing)} in the declaration")
    return earned(
        product,
        _declared_low_c(product),
        None if declared.application == "cycle" else declared.high_temperature_c,
        None if declared.application == "standby" else LOWEST_CYCLE_GRADE,
    )


def earned(
    product: Product, low_c: float | Iterable[float] | None, high_c: float | None, cycle_percent: float | None
) -> str:
    """From the temperatures of the 6.3.2 and 6.6.2 tests and the percentage of 6.6.1. None gives NA."""
    if product.iec62620.rate_type is None:
        raise InputError("the designation needs iec62620.rate_type in the declaration")
    wiring = f"[{product.structure}]" if product.structure else "/"
    low = _signed(None if low_c is None else low_grade(low_c))
    high = _signed(None if high_c is None else high_grade(high_c))
    cycle = "NA" if cycle_percent is None else cycle_grade(cycle_percent)
    return f"{CELL_CODE.build(product)}{wiring}{product.iec62620.rate_type}/{low}{high}/{cycle}"


def mismatches(product: Product, earned: str | None) -> list[str]:
    """Why the marked designation does not conform: to the declaration and, if given, to the earned one."""
    if not product.designation:
        return []
    try:
        marked = parse(product.designation)
    except InputError as error:
        return [f"The marked designation cannot be read. {error}."]
    found = [*CELL_CODE.mismatches(marked, product), *_against_declaration(marked, product)]
    if earned:
        return [*found, *_overclaimed(marked, _grades(*earned.split("/")[-2:]), "the results earn")]
    low_c, high_c = _declared_low_c(product), product.iec62620.high_temperature_c
    within_reach = (
        marked.low_grade_c if low_c is None else low_grade(low_c),
        marked.high_grade_c if high_c is None else high_grade(high_c),
        marked.cycle_grade_percent,
    )
    return [*found, *_overclaimed(marked, within_reach, "the declared test temperature earns")]


def _signed(grade_c: int | None) -> str:
    return "NA" if grade_c is None else f"{grade_c:+d}" if grade_c else "0"


def _declared_low_c(product: Product) -> float | None:
    low = product.iec62620.low_temperature_c
    return max(low.values(), default=None) if isinstance(low, dict) else low


def _grades(temperatures: str, percent: str) -> tuple[int | None, ...]:
    match = _TEMPERATURES.fullmatch(temperatures)
    if not match:
        raise InputError(
            f"{quoted(temperatures)} is not the two temperature grades: each is a multiple of 10 with "
            "its sign (0 has none), and the second may be NA, such as -20+50, 0+60 or -30NA"
        )
    if not _PERCENT.fullmatch(percent):
        raise InputError(f"the cycle grade is a percentage in steps of 5, or NA, not {quoted(percent)}")
    return tuple(None if grade == "NA" else int(grade) for grade in (*match.groups(), percent))


def _take_apart(text: str) -> GradedDesignation:
    match = _LAYOUT.fullmatch(text)
    if not match:
        raise InputError(
            "after the sizes come the rate type, the temperature grades and the cycle grade, as in "
            "INR54/222/H/-20+50/70 for a cell or INR54/222[4P3S]H/-20+50/80 for a battery"
        )
    cell, structure, rate_type, temperatures, percent = match.groups()
    fields = CELL_CODE.parse(cell)
    if structure is not None:
        fields |= parse_structure(structure)._asdict()
    low, high, cycle = _grades(temperatures, percent)
    return GradedDesignation(
        text=text,
        structure=structure,
        rate_type=rate_type,
        low_grade_c=low,
        high_grade_c=high,
        cycle_grade_percent=cycle,
        **fields,
    )


def _check(designation: GradedDesignation) -> None:
    low, high = designation.low_grade_c, designation.high_grade_c
    if designation.rate_type not in RATE_TYPES:
        raise InputError(f"the rate type is S, E, M or H, not {designation.rate_type}")
    if designation.rate_type == "S" and designation.structure is None:
        raise InputError("rate type S is for batteries only, and there is no structure in square brackets")
    if low is None:
        raise InputError("the low-temperature grade cannot be NA")
    if high is not None and low > high:
        raise InputError("the low-temperature grade comes first, and cannot be above the high one")
    if high is None and designation.cycle_grade_percent is None:
        raise InputError("the high-temperature grade and the cycle grade cannot both be NA")


def _against_declaration(marked: GradedDesignation, product: Product) -> Iterator[str]:
    declared = product.iec62620
    if marked.structure != product.structure:
        stated, actual = (text or "a single cell" for text in (marked.structure, product.structure))
        yield f"The structure is marked as {stated} but declared as {actual}."
    if declared.rate_type and marked.rate_type != declared.rate_type:
        yield f"The rate type is marked as {marked.rate_type} but declared as {declared.rate_type}."
    uses = (
        ("high-temperature", marked.high_grade_c, "stand-by", declared.application != "cycle"),
        ("cycle", marked.cycle_grade_percent, "cycle", declared.application != "standby"),
    )
    for name, grade, use, is_declared in uses if declared.application else ():
        if is_declared and grade is None:
            yield f"The {name} grade is marked NA, but the product is declared for {use} use."
        elif grade is not None and not is_declared:
            yield f"A {name} grade is marked, but the product is not declared for {use} use."


def _overclaimed(marked: GradedDesignation, grades: tuple[int | None, ...], basis: str) -> Iterator[str]:
    claims = (
        ("low-temperature", marked.low_grade_c, -1, "°C"),
        ("high-temperature", marked.high_grade_c, 1, "°C"),
        ("cycle", marked.cycle_grade_percent, 1, "%"),
    )
    for (name, claim, better, unit), grade in zip(claims, grades, strict=True):
        if claim is not None and (grade is None or (claim - grade) * better > 0):
            shown = "none" if grade is None else f"only {grade} {unit}"
            yield f"The {name} grade is marked as {claim} {unit}, but {basis} {shown}."
