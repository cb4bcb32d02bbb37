"""What the station does in each kind of step.

A handler takes the `Procedure` and the step, and starts and ends on open circuit. Its ambient has been
reached. After an interruption it is called again, so it keeps its progress in `position.notes`. It adds
limits of its own with `session.watching`. A test with a kind that is not listed here is refused.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from apps.bench.errors import RefusedError
from apps.bench.handlers import currents, forced, oven, short, waits
from apps.standards.procedure import PlainStep

if TYPE_CHECKING:
    from apps.bench.procedure import Procedure

Handler = Callable[["Procedure", Any], None]

HANDLERS: dict[str, Handler] = {
    "charge": currents.charge,
    "discharge": currents.discharge,
    "float": currents.hold_float,
    "pulse": currents.pulse,
    "rest": waits.rest,
    "manual": waits.manual,
    "ac_resistance": waits.ac_resistance,
    "heat": oven.heat,
    "short": short.short,
    "overcharge": forced.overcharge,
    "forced_discharge": forced.forced_discharge,
    "protected_charge": forced.protected_charge,
}


def handler_of(step: PlainStep) -> Handler:
    if step.kind not in HANDLERS:
        raise RefusedError(f"this station cannot run a step of the kind {step.kind!r}")
    return HANDLERS[step.kind]
