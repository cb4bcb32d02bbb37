"""How headers spell units, and what each is in the record's own unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple


class Unit(NamedTuple):
    scale: float
    offset: float = 0


def spelling(text: str) -> str:
    """Letters and digits in lower case. A character that may be a damaged µ or ° stays as `?`."""
    plain = "".join(text.split()).replace("µ", "u").replace("μ", "u").replace("·", "").replace("℃", "c")
    return re.sub(r"[^a-z0-9?%]", "", re.sub(r"[^\x00-\x7f]+|\?+", "?", plain.lstrip("\ufeff")).lower())


def _units(by_spellings: Mapping[str, Unit]) -> dict[str, Unit]:
    return {name: unit for spellings, unit in by_spellings.items() for name in spellings.split()}


TIME = _units(
    {
        "s sec secs second seconds": Unit(1),
        "ms millisecond milliseconds": Unit(1e-3),
        "min minute minutes": Unit(60),
        "h hr hour hours": Unit(3600),
    }
)
VOLTAGE = _units({"v volt volts": Unit(1), "mv millivolt millivolts": Unit(1e-3)})
CURRENT = _units(
    {
        "a amp amps ampere amperes": Unit(1),
        "ma milliampere milliamperes": Unit(1e-3),
        "ua microampere": Unit(1e-6),
    }
)
CHARGE = _units({"ah amperehour": Unit(1), "mah milliamperehour": Unit(1e-3), "uah": Unit(1e-6)})
TEMPERATURE = _units(
    {
        "degc c ?c celsius degreecelsius": Unit(1),
        "k kelvin": Unit(1, -273.15),
        "degf f ?f fahrenheit": Unit(5 / 9, -160 / 9),
    }
)
COUNT = _units({"1": Unit(1)})
