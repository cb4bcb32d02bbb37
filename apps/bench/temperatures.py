"""The temperatures that a test asks of its chamber. The server and the station share chambers by this."""

from itertools import groupby

from apps.standards.plan import Test
from apps.standards.procedure import bands, channel_steps, plain_steps

ROOM_C = 25


def temperatures_c(test: Test) -> list[float]:
    """In order, with one entry for neighbouring steps at the same temperature."""
    asked_c = [band.nominal_c for step in plain_steps(channel_steps(test.steps)) for band in bands(step)]
    return [temperature_c for temperature_c, _ in groupby(asked_c)] or [ROOM_C]


def may_share_chamber(one: Test, other: Test) -> bool:
    """An abuse test may destroy whatever lies beside its sample."""
    return not (one.abuse or other.abuse) and temperatures_c(one) == temperatures_c(other)
