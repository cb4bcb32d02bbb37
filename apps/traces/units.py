"""How headers spell units, and what each is in the record's own unit."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

# <I> is a mean and |I| a magnitude, so neither may be taken for I.
_SIGNS = str.maketrans(
    {"µ": "u", "μ": "u", "·": "", "℃": "?c", "℉": "?f", "²": "2", "<": "mean", "|": "abs", "\ufeff": ""}
    | dict.fromkeys("（）［］：", "")
)
_CHINESE = "\u4e00-\u9fff"


class Unit(NamedTuple):
    scale: float
    offset: float = 0


@lru_cache(maxsize=4096)
def spelling(text: str) -> str:
    """Letters and digits in lower case. A character that may be a damaged µ or ° stays as `?`."""
    plain = "".join(text.split()).replace("Âµ", "u").lower().translate(_SIGNS)
    return re.sub(f"[^a-z0-9?%{_CHINESE}]", "", re.sub(f"(?:[^\x00-\x7f{_CHINESE}]|\\?)+", "?", plain))


def _units(by_spellings: Mapping[str, Unit]) -> dict[str, Unit]:
    return {name: unit for spellings, unit in by_spellings.items() for name in spellings.split()}


# Hours, minutes and seconds with colons between them.
CLOCK_FACES = _units(
    {"hms hmins hminsms hmsms hhmmss hhmmssms hhmmssxxx hhmmssfff dhhmmss hoursinhhmmssxxx": Unit(1)}
)
TIME = CLOCK_FACES | _units(
    {
        "s sec secs second seconds ssxxx": Unit(1),
        "ms msec millisecond milliseconds": Unit(1e-3),
        "min mins minute minutes": Unit(60),
        "h hr hrs hour hours decimalhours": Unit(3600),
        "d day days": Unit(86400),
    }
)
WALL_CLOCK = TIME | _units({"date dayfirst monthfirst utc": Unit(1)})
VOLTAGE = _units({"v volt volts": Unit(1), "mv millivolt millivolts": Unit(1e-3), "uv": Unit(1e-6)})
CURRENT = _units(
    {
        "a amp amps ampere amperes": Unit(1),
        "ma milliampere milliamperes": Unit(1e-3),
        "ua microampere": Unit(1e-6),
    }
)
CHARGE = _units({"ah ahr amperehour": Unit(1), "mah mahr milliamperehour": Unit(1e-3), "uah": Unit(1e-6)})
TEMPERATURE = _units(
    {
        # A lone ? is what a code page leaves of ℃.
        "degc c ?c ? oc celsius degreecelsius": Unit(1),
        "k kelvin": Unit(1, -273.15),
        "degf f ?f fahrenheit": Unit(5 / 9, -160 / 9),
    }
)
COUNT = _units({"1": Unit(1)})
