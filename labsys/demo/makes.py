"""The kinds of instrument on the demo's benches."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Make:
    """A kind of instrument, as it is registered and calibrated and as the simulator rates it."""

    role: str
    driver: str
    maker: str
    model: str
    ranges: dict[str, float]
    accuracy: dict[str, float]
    ratings: dict[str, float] = field(default_factory=dict)


CYCLER = Make(
    "cycler",
    "ea_psb",
    "EA Elektro-Automatik",
    "PSB 10080-510",
    ranges={"max_voltage_v": 80, "max_current_a": 510},
    accuracy={"voltage_percent": 0.05, "current_percent": 0.1},
    ratings={"voltage_v": 80, "current_a": 510, "power_w": 15000},
)
# No real one gives this current: it is rated so that it can reverse the example 50 Ah cell.
REVERSING_CYCLER = Make(
    "cycler",
    "keithley_2450",
    "Keithley",
    "2460",
    ranges={"min_voltage_v": -100, "max_voltage_v": 100, "max_current_a": 60},
    accuracy={"voltage_percent": 0.05, "current_percent": 0.1},
    ratings={"current_a": 60},
)
CHAMBER = Make(
    "chamber",
    "watlow_f4t",
    "Watlow",
    "F4T",
    ranges={"min_temperature_c": -70, "max_temperature_c": 180},
    accuracy={"temperature_c": 0.5},
)
AC_METER = Make(
    "ac_meter", "hioki_bt3562", "Hioki", "BT3562A", ranges={}, accuracy={"resistance_percent": 0.5}
)
LOGGER = Make(
    "logger",
    "keysight_34970a",
    "Keysight",
    "34972A",
    ranges={},
    accuracy={"voltage_percent": 0.01, "temperature_c": 1},
)
# Stands for every press, shaker and generator that a guided form asks for.
RIG = Make("other", "", "Example Rigs", "Simulated rig", ranges={}, accuracy={})
