"""An external short circuit, which an operator closes and the station watches to its end rule."""

from contextlib import suppress
from statistics import fmean
from typing import TYPE_CHECKING

from apps.bench.errors import SimulatorError
from apps.bench.handlers.oven import COOLED_C, cool_down
from apps.bench.handlers.watching import stride_s, surface_c
from apps.bench.safety import Reading
from apps.standards.safety_steps import Short

if TYPE_CHECKING:
    from apps.bench.procedure import Procedure

# Per series cell: under this the current has collapsed, and it has settled while it falls by less than this.
COLLAPSED_V, SETTLED_FALL_V = 0.8, 0.09
# Each rule is overshot a little, so that a sensor's noise cannot end the test too soon.
SPARE_SHARE, SPARE_C, SPARE_TIME = 0.05, 0.5, 1.002


class ShortEnd:
    """Follows the readings, and says when the short may be opened early."""

    def __init__(self, step: Short, series: int, least_rise_c: float, before: Reading) -> None:
        self._step, self._series, self._least_rise_c = step, series, least_rise_c
        # The sample went on towards the air's temperature until the operator closed the short.
        air_c = surface_c(before) if before.ambient_c is None else before.ambient_c
        self._coolest_base_c, self._warmest_base_c = sorted((surface_c(before), air_c))
        self._peak_c = self._coolest_base_c
        self._has_collapsed = False
        self._steady_from: Reading | None = None

    def is_met(self, reading: Reading) -> bool:
        case_c = surface_c(reading)
        self._peak_c = max(self._peak_c, case_c)
        rise_c = self._peak_c - self._coolest_base_c
        has_cooled = case_c <= self._peak_c - (self._step.cooled_share + SPARE_SHARE) * rise_c
        steady_s = self._steady_s(reading)
        if self._step.after_collapse_s and self._has_collapsed:
            may_have_warmed = rise_c >= self._least_rise_c - SPARE_C
            return steady_s >= self._step.after_collapse_s * SPARE_TIME and (
                has_cooled or not may_have_warmed
            )
        # A rise within the thermometer's tolerance gives no cooling rule.
        return has_cooled and self._peak_c - self._warmest_base_c >= self._least_rise_c + SPARE_C

    def _steady_s(self, reading: Reading) -> float:
        if reading.voltage_v >= COLLAPSED_V * self._series:
            self._steady_from = None
            return 0
        self._has_collapsed, since = True, self._steady_from
        if since is None or abs(since.voltage_v - reading.voltage_v) >= SETTLED_FALL_V * self._series:
            since = self._steady_from = reading
        return reading.time_s - since.time_s


def short(procedure: "Procedure", step: Short) -> None:
    session, hands, order = procedure.session, procedure.hands, procedure.order
    before = procedure.before_operator or session.last
    end = ShortEnd(step, order.product.series, order.test.tolerances.temperature_c, before)
    session.record()
    try:
        if hands:
            hands.close_short(procedure.place, fmean(step.resistance_ohm))
        start_s = session.start_rest().time_s
        until_s = start_s + step.longest_s * SPARE_TIME
        while not end.is_met(session.last) and (left_s := until_s - session.time_s) > 1e-3:
            session.read_after(min(stride_s(session.time_s - start_s), left_s))
        session.record()
        procedure.announce(f"{step.clause}: the test is over; open the short from outside")
    finally:
        if hands:
            with suppress(SimulatorError):
                hands.open_short(procedure.place)
    if step.ambient and step.ambient.nominal_c > COOLED_C:
        cool_down(procedure)
