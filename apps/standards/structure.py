"""How cells are wired into a block or battery, such as `2P16S` or `(3S2P)3P`."""

import math
import re
from typing import NamedTuple

from apps.traces.errors import InputError

_GROUP = re.compile(r"([1-9][0-9]{0,5})([SP])")
_GROUPS = r"(?:[1-9][0-9]{0,5}[SP])+"
_NESTED = re.compile(rf"(\(*){_GROUPS}((?:\){_GROUPS})*)")


class Structure(NamedTuple):
    series: int
    parallel: int


def parse_structure(text: str) -> Structure:
    match = _NESTED.fullmatch(text)
    if not match or len(match[1]) != match[2].count(")"):
        raise InputError(
            f"{text!r} is not a structure: write counts followed by S or P from the smallest group "
            "outward, such as 2P16S or (3S2P)3P"
        )
    groups = _GROUP.findall(text)
    series, parallel = (math.prod(int(count) for count, kind in groups if kind == wanted) for wanted in "SP")
    return Structure(series, parallel)
