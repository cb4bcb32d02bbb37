"""Rates and lengths of time as people write them. They are matched as text, never evaluated."""

import re
from fractions import Fraction

from apps.traces.errors import InputError
from apps.traces.numbers import parse_number
from apps.traces.text import quoted

_NUMBER = r"[0-9.,]{1,16}"
_RATE = re.compile(rf"({_NUMBER})? ?(c|it)? ?(?:/ ?({_NUMBER}))? ?(c|it)?")
_DURATION = re.compile(rf"({_NUMBER}) ?([a-z]+)")
_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}
_SPELLINGS = {"day": "d", "hour": "h", "hr": "h", "minute": "min", "sec": "s", "second": "s"}
_RATES_IT = (0.001, 100)
_LONGEST_S = 5 * 365 * 86_400


def rate_it(written: str | float) -> float:
    """`C/3`, `2C`, `0.2 It` or a bare number, as a multiple of It."""
    if isinstance(written, str):
        match = _RATE.fullmatch(written.lower())
        if not match or not (match[1] or match[2]) or (match[2] and match[4]):
            raise InputError(f"{quoted(written)} is not a rate: write it as C/3, 2C or 0.2")
        divisor = parse_number(match[3] or "1")
        rate = parse_number(match[1] or "1") / divisor if divisor else 0
    else:
        rate = written
    if not _RATES_IT[0] <= rate <= _RATES_IT[1]:
        raise InputError(f"a rate is {_RATES_IT[0]:g}C to {_RATES_IT[1]:g}C, not {quoted(str(written))}")
    return rate


def duration_s(written: str | float) -> float:
    match = _DURATION.fullmatch(str(written).lower())
    unit = match and (match[2].removesuffix("s") or "s")
    if not match or (seconds := _SECONDS.get(_SPELLINGS.get(str(unit), str(unit)))) is None:
        raise InputError(
            f"{quoted(str(written))} is not a length of time: write it as 10 s, 30 min, 2 h or 28 d"
        )
    if not 0 <= (length_s := parse_number(match[1]) * seconds) <= _LONGEST_S:
        raise InputError(f"{quoted(str(written))} is over five years")
    return length_s


def write_rate(rate: float) -> str:
    fraction = Fraction(rate).limit_denominator(1000)
    is_unit_fraction = fraction.numerator == 1 and abs(fraction - rate) < 1e-9 * rate
    return f"C/{fraction.denominator}" if is_unit_fraction and rate < 1 else f"{rate:.6g}C"


def write_duration(length_s: float) -> str:
    unit = next(
        (unit for unit, each_s in _SECONDS.items() if length_s >= each_s and not length_s % each_s), "s"
    )
    return f"{length_s / _SECONDS[unit]:.10g} {unit}"
