"""Small programmes, and a pulse response in closed form."""

import numpy as np

from apps.standards.programme import Programme
from tests.records import HOUR, Log

SPECIFICATION = """
name = "Customer specification 7"

[[tests]]
id = "capacity"
title = "Capacity at C/5"
samples = 2
analyses = ["energy"]
steps = [
  { kind = "discharge", rate = "C/5" },
  { kind = "charge" },
  { kind = "rest", duration = "1 h", longest = "4 h" },
  { kind = "discharge", rate = "C/5", measure = "capacity" },
]
limits = [{ value = "percent_of_rated", at_least = 95 }]
"""
CYCLING = """
name = "Cycling"

[[tests]]
id = "life"
title = "Life"
analyses = ["fade", "dqdv"]
steps = [
  { kind = "discharge", rate = "C/5" },
  { kind = "repeat", times = 300, until_below_percent = 80, steps = [
    { kind = "charge" },
    { kind = "discharge", rate = "C/5", measure = "last_cycle" },
  ] },
]
limits = [{ value = "cycles", at_least = 300 }]
"""
# R0, R1, τ1, R2 and τ2, in ohms and seconds.
CIRCUIT = (0.010, 0.004, 1.5, 0.008, 40)


def only_test(text, product):
    return Programme.from_text(text).plan(product).tests[0]


def cycled(percents):
    """For the 10 Ah cell of `tests.records`."""
    log = Log().empty()
    for percent in percents:
        log.charge(every_s=500).discharge(percent / 10, every_s=500)
    return log


def pulsed(noise_v=0.0, circuit=CIRCUIT, charge_a=10):
    """The shipped pulse test on that cell. Its open-circuit voltage rises by 0.05 V with each Ah."""
    log, noise = Log(row_at_start=False), np.random.default_rng(1)
    r0_ohm, *pairs = circuit
    log.discharge(1, 10 / 3).charge().rest(HOUR)
    for index in range(9):
        open_v, edges = 3.7 - 0.05 * index, []
        log.discharge(1, 10 / 3, to_v=open_v - 0.1).rest(HOUR, open_v)
        for duration_s, current_a, every_s in ((10, -10, 0.1), (300, 0, 1), (10, charge_a, 0.1), (300, 0, 1)):
            edges.append((log.now_s, current_a - sum(change_a for _, change_a in edges)))
            step = log.line(duration_s, current_a, open_v, every_s=every_s).last
            for edge_s, change_a in edges:
                age_s = step["time_s"] - edge_s
                rising = sum(ohm * (1 - np.exp(-age_s / tau)) for ohm, tau in (pairs[:2], pairs[2:]))
                step["voltage_v"] += change_a * (r0_ohm + rising + 0.05 * age_s / HOUR)
            step["voltage_v"] += noise.normal(0, noise_v, len(step["time_s"]))
    return log
