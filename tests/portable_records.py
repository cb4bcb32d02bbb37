"""Records of IEC 61960-3's tests, written from the standard's figures for any product with one charge stage.

`passing(product, test_id)` is the evidence of a test that passes.
"""

from apps.standards.verdict import Evidence
from tests.records import DAY, HOUR, Log

ESD_ENTRIES = {"contact_voltage_v": 4000, "air_voltage_v": 8000}


class Portable(Log):
    """Capacities are in percent of rated and currents in It. The ambient is 20 °C unless given."""

    def __init__(self, product, ambient_c=20):
        super().__init__()
        self.product, self.ambient_c, self.stage = product, ambient_c, product.charge.stages[0]
        self.it_a, self.empty_v = product.rated_capacity_ah, product.final_voltage_v
        self.full_v = self.stage.voltage_v * 0.98

    def draw(self, percent, rate=0.2, to_v=None, ambient_c=None, every_s=300):
        ambient_c = self.ambient_c if ambient_c is None else ambient_c
        voltage_v = (self.full_v * 0.98, to_v or self.empty_v)
        return self.line(percent / 100 / rate * HOUR, -rate * self.it_a, voltage_v, ambient_c, every_s)

    def fill(self, current_a=None, every_s=300):
        current_a, top_v = current_a or self.stage.current_a, self.stage.voltage_v
        self.line(
            0.9 * self.it_a / current_a * HOUR,
            current_a,
            (self.empty_v * 1.15, top_v),
            self.ambient_c,
            every_s,
        )
        return self.line(HOUR / 2, (current_a, self.stage.end_current_a), top_v, self.ambient_c, every_s)

    def wait(self, duration_s=2 * HOUR, ambient_c=None):
        ambient_c = self.ambient_c if ambient_c is None else ambient_c
        return self.line(duration_s, 0, self.full_v, ambient_c, 600 if duration_s < DAY else HOUR)

    def charged(self, rate=0.2):
        return self.draw(30, rate).fill()

    def measured(self, percent, rate=0.2, rest_s=2 * HOUR):
        return self.wait(rest_s).draw(percent, rate)

    def cycled(self, percents, rate=0.2, rest_s=600, to_v=None):
        for percent in percents:
            self.fill(every_s=590).wait(rest_s).draw(percent, rate, to_v, every_s=590).wait(rest_s)
        return self


def rated_capacity(product, percent=102, **changes):
    return Portable(product).charged().measured(percent, **changes)


def cold(product, percent=55, soak_s=18 * HOUR, cold_c=-20):
    log = Portable(product).charged().wait(HOUR, (20, cold_c)).wait(soak_s, cold_c)
    return log.draw(percent, ambient_c=cold_c)


def high_rate(product, percent=93, rate=1):
    return Portable(product).charged().measured(percent, rate)


def retention(product, retained=92, recovered=99, days=28):
    return Portable(product).charged().measured(retained, rest_s=days * DAY).wait().fill().measured(recovered)


def storage(product, percents=(90,), days=90, taken=50, warm_c=40):
    log = Portable(product).charged()
    log.draw(taken, to_v=log.full_v * 0.9).wait(HOUR, (20, warm_c)).wait(days * DAY, warm_c)
    log.wait(HOUR, (warm_c, 20)).wait()
    for percent in percents:
        log.fill().measured(percent)
    return log


def fading(cycles, first=101, last=80):
    return [first + (last - first) * index / max(cycles - 1, 1) for index in range(cycles)]


def endurance(product, percents=None, **changes):
    percents = fading(400 if product.unit == "cell" else 300) if percents is None else percents
    to_v = product.iec61960_3.endurance_final_voltage_v
    return Portable(product).draw(30).cycled(percents, **{"to_v": to_v} | changes)


def accelerated(product, percent=82, cycles=None, rate=0.5):
    log = endurance(product, cycles and fading(cycles), rate=rate)
    return log.draw(2).fill().measured(percent)


def rested(product, rest_s=2 * HOUR):
    return Portable(product).charged().wait(rest_s)


def dc_pulse(product, share_of_declared=0.8, second_s=1):
    log, resistance_ohm = rested(product), product.dc_resistance_ohm * share_of_declared
    for rate, duration_s in ((0.2, 10), (1, second_s)):
        log.line(duration_s, -rate * log.it_a, log.full_v - rate * log.it_a * resistance_ohm, 20, 0.1)
    return log.wait(600)


LOGS = {
    "7.3.1": rated_capacity,
    "7.3.2": cold,
    "7.3.3": high_rate,
    "7.4": retention,
    "7.5": storage,
    "7.6.2": endurance,
    "7.6.3": accelerated,
    "7.7.2": rested,
    "7.7.3": dc_pulse,
}


def passing(product, test_id):
    if test_id == "7.8":
        return Evidence(entered=ESD_ENTRIES, answered={"still_works": "yes"})
    entered = {"ac_resistance_ohm": product.ac_resistance_ohm * 0.8} if test_id == "7.7.2" else {}
    return Evidence(LOGS[test_id](product).record(), entered=entered)
