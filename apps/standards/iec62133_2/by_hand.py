"""The manual steps that only this standard has."""

from apps.standards.manual_steps import Manual, Measure, Release
from apps.standards.safety.by_hand import (
    AFTERWARDS,
    PRESS_LOG,
    VOLTAGES,
    ambient,
    around,
    at_least_s,
    count,
    near,
    severity,
)
from apps.standards.step_base import Band

CRUSH_N = 13_000
_LYING = {
    "cylindrical": "with its long axis parallel to them",
    "prismatic": "on its wide side",
    "coin": "on its flat face",
}


def crush(clause: str, room: Band, shape: str) -> Manual:
    return Manual(
        clause=clause,
        id="crush",
        title="Crush the cell",
        instructions=(
            f"Straight after the charge, lay the cell between the flat plates, {_LYING[shape]}.",
            "Press until the force is reached or the voltage suddenly falls by a third, then release.",
        ),
        measures=(
            ambient(room),
            around("force_n", "Force, unless the voltage drops first", CRUSH_N, 780, builds_up=True),
            *VOLTAGES,
        ),
        photographs=(AFTERWARDS,),
        needs_equipment=True,
        logged=PRESS_LOG[:3],
        release=Release(drop_share=1 / 3),
        off_channel=True,
    )


def vibration(clause: str, room: Band) -> Manual:
    return Manual(
        clause=clause,
        id="vibrate",
        title="Vibrate the battery",
        instructions=(
            "Clamp the battery to the table without distorting it.",
            "Sweep a sine logarithmically from 7 to 200 Hz and back: 1 g up to 17.62 Hz, "
            "an amplitude of 0.8 mm up to 49.84 Hz, and 8 g above.",
            "Use three axes at right angles, one of them normal to the terminal face.",
        ),
        measures=(
            ambient(room),
            near("lowest_frequency_hz", "Lowest frequency", 7, share=0.02),
            near("highest_frequency_hz", "Highest frequency", 200, share=0.02),
            severity("low_acceleration_g", "Acceleration up to 17.62 Hz", 1),
            severity("amplitude_mm", "Amplitude up to 49.84 Hz", 0.8),
            severity("peak_acceleration_g", "Acceleration above 49.84 Hz", 8),
            near("sweep_s", "Time for a sweep up and down", 900, share=0.1),
            count("sweeps_per_axis", "Sweeps on each axis", 12),
            count("axes", "Axes", 3),
        ),
        photographs=(AFTERWARDS,),
        needs_equipment=True,
        logged=("time_s", "frequency_hz", "acceleration_g"),
        off_channel=True,
    )


def shock(clause: str, room: Band) -> Manual:
    return Manual(
        clause=clause,
        id="shock",
        title="Shock the battery",
        instructions=(
            "Mount the battery rigidly.",
            "Give three half-sine shocks in each direction of three axes at right angles.",
        ),
        measures=(
            ambient(room),
            severity("peak_acceleration_g", "Peak acceleration", 150),
            near("pulse_ms", "Length of a pulse", 6, share=0.1),
            count("shocks", "Number of shocks", 18),
        ),
        photographs=(AFTERWARDS,),
        needs_equipment=True,
        logged=("time_s", "acceleration_g"),
        off_channel=True,
    )


def insulation(clause: str, room: Band) -> Manual:
    return Manual(
        clause=clause,
        id="insulation",
        title="Measure the insulation",
        instructions=(
            "Connect the tester between the positive terminal and the exposed metal, contacts excepted.",
            "Apply 500 V d.c. and read the resistance after 60 s.",
        ),
        measures=(
            ambient(room),
            near("test_voltage_v", "Test voltage", 500),
            at_least_s("duration_s", "Time before the reading", 60),
            Measure(name="insulation_resistance_ohm", label="Insulation resistance"),
        ),
        needs_equipment=True,
        off_channel=True,
    )
