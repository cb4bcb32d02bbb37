"""Integrals over readings that are unevenly spaced in time."""

import numpy as np

from apps.traces.record import Column

HOUR_S = 3600


def interval_charges_ah(time_s: Column, current_a: Column) -> Column:
    """The trapezoid between each reading and the next, with the current's sign."""
    return np.diff(time_s) * (current_a[1:] + current_a[:-1]) / (2 * HOUR_S)


def charge_ah(time_s: Column, current_a: Column) -> float:
    return float(interval_charges_ah(time_s, current_a).sum())


def time_weighted_mean(time_s: Column, values: Column) -> float:
    duration_s = float(time_s[-1] - time_s[0])
    return charge_ah(time_s, values) * HOUR_S / duration_s if duration_s > 0 else float(values.mean())


def charge_to_voltage_ah(time_s: Column, current_a: Column, voltage_v: Column, final_v: float) -> float:
    """The charge moved by readings of which only the last may lie below `final_v`, up to that crossing."""
    if len(time_s) < 2 or not voltage_v[-1] < final_v < voltage_v[-2]:
        return charge_ah(time_s, current_a)
    share = (voltage_v[-2] - final_v) / (voltage_v[-2] - voltage_v[-1])
    mean_a = current_a[-2] + share * (current_a[-1] - current_a[-2]) / 2
    last_ah = float(mean_a * share * (time_s[-1] - time_s[-2])) / HOUR_S
    return charge_ah(time_s[:-1], current_a[:-1]) + last_ah
