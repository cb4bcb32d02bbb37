"""A manual step's measures, as far as the log of a press, a shock table or a shaker shows them."""

from collections.abc import Mapping

import numpy as np

from apps.standards.judge.match import Match
from apps.standards.manual_steps import Manual, Release
from apps.traces.record import Column
from apps.traces.segments import first_true

GRAVITY_MM_PER_S2 = 9806.65
# A press still bears on the sample while its force is above this share of what it was.
BEARING_SHARE = 0.5
# A half sine spends two thirds of its length above half of its peak.
HALF_PEAK_SHARE_OF_PULSE = 2 / 3
# A shaker's controller wanders; this share of its readings may lie out on either side.
STRAY_PERCENT = 5

Log = Mapping[str, Column]


def read_from_log(match: Match, step: Manual, entered: Mapping[str, float]) -> dict[str, float]:
    supplied = match.trace.evidence.rig_log
    if not step.logged or not supplied:
        return {}
    log = {
        name: supplied[name] for name in step.logged if name in supplied and np.isfinite(supplied[name]).any()
    }
    needed = ["force_n"] if step.release else list(step.logged)
    usable = (
        np.isfinite([log[name] for name in needed]).all(axis=0)
        if set(needed) <= set(log)
        else np.zeros(0, bool)
    )
    if usable.sum() < 2:
        message = f"The rig's log must hold readings of {', '.join(needed)}: supply one that does."
        match.report("missing", step.clause, message, flag="--rig-log FILE")
        return {}
    log = {name: column[usable] for name, column in log.items()}
    nominal = {each.name: each.nominal or 0 for each in step.measures}
    if step.release:
        found = _press(match, step.release, log)
    elif "frequency_hz" in log:
        found = _sweeps(match, step.clause, log, nominal)
    else:
        found = _shocks(match, step.clause, log, nominal, entered.get("shocks", 0))
    return {name: float(value) for name, value in found.items() if name in nominal and np.isfinite(value)}


def _press(match: Match, release: Release, log: Log) -> dict[str, float]:
    force_n = np.abs(log["force_n"])
    stop = int(force_n.argmax())
    found, dropped = {"force_n": force_n[stop]}, None
    if "voltage_v" in log:
        voltage_v = log["voltage_v"]
        read = np.isfinite(voltage_v)
        start_v = voltage_v[read][0]
        drop_v = start_v - voltage_v
        is_drop = (drop_v > release.drop_v) & (drop_v >= start_v * release.drop_share)
        # A voltage that falls only after the press has let go did not stop it.
        bears = np.maximum(force_n, np.r_[0, force_n[:-1]]) >= BEARING_SHARE * np.maximum.accumulate(force_n)
        if (dropped := first_true(is_drop & bears)) is not None:
            stop = dropped
            match.values["force_at_drop_n"] = float(force_n[: stop + 1].max())
        pressed_v = voltage_v[: stop + 1] if dropped is not None else voltage_v[bears & ~is_drop]
        found |= {"start_voltage_v": start_v, "release_voltage_v": np.fmin.reduce(pressed_v, initial=start_v)}
    if "time_s" not in log or not (pressing_s := log["time_s"][stop] - log["time_s"][0]) > 0:
        return found
    time_s = log["time_s"]
    if "voltage_v" in log:
        found["readings_per_s"] = (read[: stop + 1].sum() - 1) / pressing_s
    if dropped is not None:
        let_go = first_true(force_n[dropped:] < BEARING_SHARE * force_n[dropped])
        found["hold_s"] = time_s[dropped + let_go - 1 if let_go else -1] - time_s[dropped]
    if "displacement_mm" in log:
        travel_mm = np.abs(log["displacement_mm"][: stop + 1] - log["displacement_mm"][0])
        moving = np.flatnonzero((travel_mm > 0.1 * travel_mm[-1]) & (travel_mm < 0.9 * travel_mm[-1]))
        if len(moving) > 1 and np.ptp(time_s[moving]) > 0:
            found["speed_mm_per_s"] = np.ptp(travel_mm[moving]) / np.ptp(time_s[moving])
    return found


def _furthest(values: Column, nominal: float) -> float:
    """Too little is the worse fault, so the least value stands if it is under the nominal one."""
    return float(values.min() if values.min() < nominal * 0.99 else values.max())


def _shocks(
    match: Match, clause: str, log: Log, nominal: Mapping[str, float], entered: float
) -> dict[str, float]:
    time_s, size_g = log["time_s"], np.abs(log["acceleration_g"])
    edges = np.flatnonzero(np.diff(np.r_[False, size_g > 0.3 * size_g.max(), False]))
    peaks_g, widths_ms = [], []
    for start, stop in edges.reshape(-1, 2):
        top = start + int(size_g[start:stop].argmax())
        rise, fall = slice(max(start - 1, 0), top + 1), slice(top, stop + 1)
        from_s = np.interp(size_g[top] / 2, np.maximum.accumulate(size_g[rise]), time_s[rise])
        to_s = np.interp(size_g[top] / 2, np.maximum.accumulate(size_g[fall][::-1]), time_s[fall][::-1])
        peaks_g.append(size_g[top])
        widths_ms.append((to_s - from_s) / HALF_PEAK_SHARE_OF_PULSE * 1000)
    found = {
        "peak_acceleration_g": _furthest(np.array(peaks_g or [0]), nominal["peak_acceleration_g"]),
        "pulse_ms": max(widths_ms, key=lambda each: abs(each - nominal["pulse_ms"]), default=0),
    }
    if len(widths_ms) < max(entered, nominal["shocks"]):
        match.report("note", clause, f"The rig's log shows {len(widths_ms)} of the shocks.")
        return found
    return found | {"shocks": len(widths_ms)}


def _sweeps(match: Match, clause: str, log: Log, nominal: Mapping[str, float]) -> dict[str, float]:
    running = log["frequency_hz"] > 0
    time_s, frequency_hz, size_g = (
        np.abs(log[name][running]) for name in ("time_s", "frequency_hz", "acceleration_g")
    )
    if not len(time_s):
        return {"highest_frequency_hz": 0}
    found = {"lowest_frequency_hz": frequency_hz.min(), "highest_frequency_hz": frequency_hz.max()}
    amplitude_mm = size_g * GRAVITY_MM_PER_S2 / (2 * np.pi * frequency_hz) ** 2
    for name, values in (
        ("low_acceleration_g", size_g[frequency_hz <= 17.62]),
        ("amplitude_mm", amplitude_mm[(frequency_hz > 17.62) & (frequency_hz < 49.84)]),
        ("peak_acceleration_g", size_g[frequency_hz >= 49.84]),
    ):
        if len(values):
            found[name] = _furthest(
                np.percentile(values, [STRAY_PERCENT, 100 - STRAY_PERCENT]), nominal[name]
            )
    # A logarithmic sweep covers its octaves at one pace, which gives the time for any part of a log.
    octaves, passed_s = np.abs(np.diff(np.log2(frequency_hz))), np.diff(time_s)
    moving = (octaves > 0) & (passed_s > 0)
    if moving.any():
        round_trip = 2 * np.log2(nominal["highest_frequency_hz"] / nominal["lowest_frequency_hz"])
        found["sweep_s"] = round_trip * np.median(passed_s[moving] / octaves[moving])
        match.report("note", clause, f"Sweeps in the rig's log: {octaves.sum() / round_trip:.0f}.")
    return found
