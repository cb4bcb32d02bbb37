"""An oven's ramp and hold, and its way back down."""

import math
from statistics import fmean
from typing import TYPE_CHECKING

from apps.bench.errors import InstrumentError
from apps.bench.handlers.waits import aim_s
from apps.bench.handlers.watching import watch_for
from apps.bench.temperatures import ROOM_C
from apps.standards.describe import format_duration
from apps.standards.safety_steps import Heat

if TYPE_CHECKING:
    from apps.bench.procedure import Procedure

# Between two readings of a ramp, and two set points of an oven that cannot ramp by itself.
RAMP_STRIDE_S = 15
# The hold counts from this far inside its band, so that a sensor's noise cannot start it early.
INSIDE_C = 0.2
# The station watches a cooling sample down to this, or for this long.
COOLED_C, LONGEST_COOLING_S = 40, 6 * 3600


def heat(procedure: "Procedure", step: Heat) -> None:
    session, target_c, rate = procedure.session, step.target.nominal_c, fmean(step.rate_c_per_min)
    if step.start:
        procedure.reach(step.start)
    start = session.start_rest()
    from_c = ROOM_C if start.ambient_c is None else start.ambient_c
    ramps_itself = bool(session.rig.chamber and session.rig.chamber.can_ramp)
    if ramps_itself:
        procedure.set_chamber(target_c, rate)
    # An oven that is too slow goes on for the judge to see, but not for ever.
    longest_s = 3 * 60 * (target_c - from_c) / step.rate_c_per_min[0]
    while (session.last.ambient_c or -math.inf) < step.target.low_c + INSIDE_C:
        if (elapsed_s := session.time_s - start.time_s) > longest_s:
            raise InstrumentError(f"the oven has not reached {target_c:g} °C in {format_duration(longest_s)}")
        if not ramps_itself:
            procedure.set_chamber(min(round(from_c + rate * (elapsed_s + RAMP_STRIDE_S) / 60, 1), target_c))
        watch_for(session, RAMP_STRIDE_S)
    procedure.set_chamber(target_c)
    procedure.announce(f"{step.clause}: holding {target_c:g} °C")
    watch_for(session, aim_s(step.hold))
    cool_down(procedure)


def cool_down(procedure: "Procedure") -> None:
    """The run keeps its channel, and its sample stays guarded, until it can be taken out."""
    session = procedure.session
    procedure.set_chamber(ROOM_C)
    procedure.announce(f"cooling to under {COOLED_C} °C")
    until_s = session.time_s + LONGEST_COOLING_S
    while (
        session.time_s < until_s and max(session.last.ambient_c or 0, session.last.surface_c or 0) > COOLED_C
    ):
        session.read_after(300, quiet=True)
