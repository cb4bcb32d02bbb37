"""Resistances, power and a fitted circuit from current pulses at several states of charge."""

from dataclasses import dataclass

import numpy as np

from apps.standards.describe import format_value
from apps.standards.judge.match import Match
from apps.standards.judge.trace import Trace
from apps.standards.programme.analyses.charts import Chart, series, spread_evenly
from apps.standards.programme.analyses.circuit import Circuit, fit_circuit
from apps.standards.programme.analyses.discharges import Rows, is_long
from apps.traces.integrals import HOUR_S, charge_ah
from apps.traces.record import Column
from apps.traces.segments import CHARGING

OHMIC_WITHIN_S = 0.1
# A first reading is due at 100 ms, and may come this much later.
_LATE_S = 0.05
# Resistance and power are those after this long, or at the end of a shorter pulse.
RATED_LENGTH_S = 10
MIDDLE_PERCENT, NEAR_PERCENT = 50, 10
_FITTED_REST_S = 600
_STEADY_SHARE = 0.05
_MOST_FITTED_READINGS = 600
_MOST_PULSES = 40


@dataclass(frozen=True)
class PulseResponse:
    """`time_s` counts from the pulse's start and runs on through the rest after it."""

    charge_percent: float
    current_a: float
    rest_v: float
    length_s: float
    time_s: Column
    change_v: Column
    in_pulse: int

    @property
    def ohmic_ohm(self) -> float:
        within = max(int(self.time_s[: self.in_pulse].searchsorted(OHMIC_WITHIN_S + 1e-6, "right")), 1)
        return float(self.change_v[within - 1] / self.current_a)

    @property
    def total_ohm(self) -> float:
        pulse = slice(self.in_pulse)
        return float(np.interp(RATED_LENGTH_S, self.time_s[pulse], self.change_v[pulse]) / self.current_a)

    def fit(self) -> tuple[list[int], Circuit | None]:
        """The readings that were fitted, and the circuit."""
        half, after = _MOST_FITTED_READINGS // 2, len(self.time_s) - self.in_pulse
        during = spread_evenly(self.in_pulse, half)
        rows = during + [self.in_pulse + row for row in spread_evenly(after, half)]
        return rows, fit_circuit(
            self.time_s[rows], self.change_v[rows], self.current_a, self.length_s, len(during)
        )


def find_pulses(trace: Trace, rows: Rows) -> list[PulseResponse]:
    """Short, steady currents from open circuit. The last long charge, or else the record's start, is full."""
    found, since_full_ah = [], 0.0
    for direction, start, stop in trace.segments_in(0, rows[1]):
        before_ah, unread_s = since_full_ah, trace.time_s[start] - trace.start_s(start)
        since_full_ah += charge_ah(trace.time_s[start:stop], trace.current_a[start:stop])
        since_full_ah += float(trace.current_a[start] * unread_s) / HOUR_S
        if is_long(trace, start, stop):
            since_full_ah = 0 if direction == CHARGING else since_full_ah
            continue
        if start < max(rows[0], 1) or trace.direction[start - 1] or stop - start < 3:
            continue
        current_a = float(np.median(trace.current_a[start:stop]))
        steady = np.abs(trace.current_a[start:stop] / current_a - 1) <= _STEADY_SHARE
        # The current may take a reading or two to rise or fall. One that sags was held to a voltage.
        if not steady[2:-2].all() or steady.sum() < 3:
            continue
        start_s, following = trace.start_s(start), trace.next_segment(stop)
        end_s = trace.end_s(stop)
        last = min(
            following.start if following else trace.rows,
            int(trace.time_s.searchsorted(end_s + _FITTED_REST_S)),
        )
        # A reading at the very instant of the edge may belong to either side of it.
        after = np.arange(stop, last)[trace.time_s[stop:last] > end_s]
        kept = np.r_[start + np.flatnonzero(steady), after]
        rest_v = float(trace.voltage_v[start - 1])
        found.append(
            PulseResponse(
                charge_percent=100 + before_ah / trace.product.rated_capacity_ah * 100,
                current_a=current_a,
                rest_v=rest_v,
                length_s=end_s - start_s,
                time_s=trace.time_s[kept] - start_s,
                change_v=trace.voltage_v[kept] - rest_v,
                in_pulse=int(steady.sum()),
            )
        )
    return [pulse for pulse in found if pulse.length_s > 0 and pulse.total_ohm > 0]


def add_values(match: Match, rows: Rows) -> None:
    """Of the pulses nearest to half charge."""
    clause, (discharges, charges) = match.trace.test.clause, _by_direction(match.trace, rows)
    if not discharges:
        match.report("note", clause, "No steady discharge pulse from open circuit was found to analyse.")
        return
    pulse = _middle(discharges)
    match.values["pulse_state_of_charge_percent"] = pulse.charge_percent
    values = {
        "ohmic_resistance_ohm": pulse.ohmic_ohm,
        "polarisation_resistance_ohm": pulse.total_ohm - pulse.ohmic_ohm,
        "pulse_resistance_ohm": pulse.total_ohm,
    }
    if pulse.time_s[0] > OHMIC_WITHIN_S + _LATE_S:
        message = (
            f"The pulse was first read after {pulse.time_s[0]:.2g} s, so its ohmic resistance is too high."
        )
        match.report("note", clause, message)
    if charges:
        values["charge_pulse_resistance_ohm"] = _middle(charges).total_ohm
    for name, of_direction in (("discharge", discharges), ("charge", charges)):
        if of_direction and (power_w := _power_w(match, name, _middle(of_direction))):
            values[f"{name}_power_w"] = power_w
    if circuit := pulse.fit()[1]:
        values |= _circuit_values(circuit)
    else:
        match.report(
            "note", clause, "The readings of the pulse do not determine a circuit with two RC pairs."
        )
    for name, value in values.items():
        match.measure(name, value, None)


def charts(trace: Trace, rows: Rows) -> list[Chart]:
    discharges, charges = _by_direction(trace, rows)
    if not discharges:
        return []
    shown = [discharges[index] for index in spread_evenly(len(discharges), _MOST_PULSES)]
    lines = (
        ("Ohmic", shown, [each.ohmic_ohm for each in shown]),
        ("Discharge pulse", shown, [each.total_ohm for each in shown]),
        ("Charge pulse", charges, [each.total_ohm for each in charges]),
    )
    resistance = Chart(
        key="resistance",
        title="Resistance against state of charge",
        x_label="State of charge / %",
        y_label="Resistance / mΩ",
        series=tuple(
            series(label, (each.charge_percent for each in of), (ohm * 1000 for ohm in ohms))
            for label, of, ohms in lines
            if of
        ),
        table=(
            ("Charge", "Ohmic", "Polarisation", "R0", "R1", "τ1", "R2", "τ2", "Fit error"),
            *map(_table_row, shown),
        ),
    )
    pulse = _middle(discharges)
    fitted, circuit = pulse.fit()
    if circuit is None:
        return [resistance]
    # The pulse itself would be a sliver beside a long rest.
    count = int(pulse.time_s[fitted].searchsorted(7 * pulse.length_s))
    time_s = pulse.time_s[fitted][:count]
    fit = Chart(
        key="fit",
        title=f"Two-RC fit at {pulse.charge_percent:.0f} % charge, error {circuit.error_v * 1000:.2g} mV",
        x_label="Time from the pulse's start / s",
        y_label="Voltage / V",
        series=(
            series("Measured", time_s, pulse.rest_v + pulse.change_v[fitted][:count]),
            series("Fitted", time_s, pulse.rest_v + circuit.fitted_v[:count]),
        ),
    )
    return [resistance, fit]


def _by_direction(trace: Trace, rows: Rows) -> tuple[list[PulseResponse], list[PulseResponse]]:
    found = find_pulses(trace, rows)
    return [each for each in found if each.current_a < 0], [each for each in found if each.current_a > 0]


def _middle(pulses: list[PulseResponse]) -> PulseResponse:
    return min(pulses, key=lambda pulse: abs(pulse.charge_percent - MIDDLE_PERCENT))


def _power_w(match: Match, name: str, pulse: PulseResponse) -> float | None:
    """What the pulse's resistance allows before the voltage or the declared current reaches its limit."""
    product, clause = match.trace.product, match.trace.test.clause
    if name == "charge":
        limit_v = product.charge.stages[-1].voltage_v if product.charge else None
        cell_a = product.limits.max_charge_current_a
    else:
        limit_v = product.final_voltage_v
        cell_a = product.limits.max_pulse_current_a or product.limits.max_discharge_current_a
    if limit_v is None or abs(pulse.charge_percent - MIDDLE_PERCENT) > NEAR_PERCENT:
        match.report(
            "note", clause, f"The {name} power needs a declared voltage and a pulse near half charge."
        )
        return None
    sign = np.sign(pulse.current_a)
    current_a = max(sign * (limit_v - pulse.rest_v), 0) / pulse.total_ohm
    if cell_a and current_a > cell_a * product.parallel:
        current_a = cell_a * product.parallel
        match.report("note", clause, f"The {name} power is held to the declared limit of {current_a:g} A.")
    return float(current_a * (pulse.rest_v + sign * current_a * pulse.total_ohm))


def _circuit_values(circuit: Circuit) -> dict[str, float]:
    return {
        "r0_ohm": circuit.r0_ohm,
        "r1_ohm": circuit.r1_ohm,
        "c1_f": circuit.tau1_s / circuit.r1_ohm,
        "r2_ohm": circuit.r2_ohm,
        "c2_f": circuit.tau2_s / circuit.r2_ohm,
        "fit_error_v": circuit.error_v,
    }


def _table_row(pulse: PulseResponse) -> tuple[str, ...]:
    def ohm(value: float) -> str:
        return format_value("resistance_ohm", value)

    measured = (f"{pulse.charge_percent:.0f} %", ohm(pulse.ohmic_ohm), ohm(pulse.total_ohm - pulse.ohmic_ohm))
    if (fit := pulse.fit()[1]) is None:
        return (*measured, *["no fit"] * 6)
    pairs = (ohm(fit.r1_ohm), f"{fit.tau1_s:.3g} s", ohm(fit.r2_ohm), f"{fit.tau2_s:.3g} s")
    return (*measured, ohm(fit.r0_ohm), *pairs, f"{fit.error_v * 1000:.2g} mV")
