"""Manual steps that both safety standards have, and the measures that all are made of."""

from typing import Any

from apps.standards.describe import HOUR_S
from apps.standards.manual_steps import Manual, Measure, Photograph, Question, Release
from apps.standards.safety.procedure import exact
from apps.standards.step_base import Band

YES_OR_NO = ("yes", "no")
AFTERWARDS = Photograph(name="afterwards", label="The sample afterwards", required=False)
PRESS_LOG = ("time_s", "force_n", "voltage_v", "displacement_mm")
VOLTAGES = (
    Measure(name="start_voltage_v", label="Voltage before pressing", required=False),
    Measure(name="release_voltage_v", label="Voltage when the press stopped", required=False),
)
DIMENSION_TOLERANCE = 0.01


def around(name: str, label: str, nominal: float, tolerance: float, **more: Any) -> Measure:
    low, high = exact(nominal - tolerance), exact(nominal + tolerance)
    return Measure(name=name, label=label, nominal=nominal, low=low, high=high, **more)


def near(name: str, label: str, nominal: float, share: float = DIMENSION_TOLERANCE, **more: Any) -> Measure:
    return around(name, label, nominal, nominal * share, **more)


def severity(name: str, label: str, nominal: float, **more: Any) -> Measure:
    """A stress for which the standard gives no tolerance: hardly any less will do, a little more will."""
    low, high = exact(nominal * 0.99), exact(nominal * 1.15)
    return Measure(name=name, label=label, nominal=nominal, low=low, high=high, **more)


def count(name: str, label: str, times: int) -> Measure:
    return Measure(name=name, label=label, nominal=times, low=times, high=times, builds_up=True, whole=True)


def at_least_s(name: str, label: str, duration_s: float) -> Measure:
    return Measure(name=name, label=label, nominal=duration_s, low=duration_s, timer=True, builds_up=True)


def temperature(name: str, label: str, band: Band) -> Measure:
    return around(name, label, band.nominal_c, band.tolerance_c)


def ambient(band: Band) -> Measure:
    return temperature("ambient_c", "Ambient temperature", band)


def drop(clause: str, room: Band, height_mm: float, drops: int, how: str) -> Manual:
    return Manual(
        clause=clause,
        id="drop",
        title="Drop the sample",
        instructions=(
            "Take the sample off the channel.",
            f"From {height_mm:g} mm above a flat floor of concrete or metal, {how}.",
            "Leave it for at least an hour, then look it over.",
        ),
        measures=(
            ambient(room),
            near("drop_height_mm", "Height", height_mm),
            count("drops", "Number of drops", drops),
            at_least_s("rest_s", "Rest before the inspection", HOUR_S),
        ),
        questions=(
            Question(
                name="floor",
                label="Floor",
                choices=("concrete", "metal", "other"),
                voiding=("other",),
                required=False,
            ),
        ),
        photographs=(AFTERWARDS,),
        off_channel=True,
    )


def insert_particle(clause: str, room: Band, may_precede_charge: bool = False) -> Manual:
    early = Question(
        name="inserted_before_charge",
        label="Did the particle go in before the charge?",
        choices=YES_OR_NO,
        required=False,
    )
    if_late: dict[str, Any] = (
        {"required": False, "needed_unless": (early.name, "yes")} if may_precede_charge else {}
    )
    return Manual(
        clause=clause,
        id="insert-particle",
        title="Insert the nickel particle",
        instructions=(
            "Take the cell off the channel, and open it in the dry room.",
            "The particle is an L of over 99 % nickel: 1.0 mm a side, 0.2 mm high, 0.1 mm thick.",
            "Put it between the coated electrodes. Where bare aluminium foil faces the negative coating, "
            "test that position too, on other samples.",
            "Close the core, mark the place and seal the core in its bag.",
        ),
        measures=(
            ambient(room),
            Measure(name="dew_point_c", label="Dew point", high=-25, exclusive=True, **if_late),
            Measure(
                name="insertion_s",
                label="Time from opening to bagging",
                low=0,
                high=1800,
                timer=True,
                **if_late,
            ),
            Measure(name="bagged_s", label="Time in the bag", low=0, high=12 * HOUR_S, timer=True, **if_late),
        ),
        questions=(
            *([early] if may_precede_charge else []),
            Question(name="particle_position", label="Position of the particle", choices=("coating", "foil")),
            Question(
                name="core_intact",
                label="Was the separator whole, with no short before the press?",
                choices=YES_OR_NO,
                voiding=("no",),
            ),
        ),
        off_channel=True,
    )


def press_core(
    clause: str, force_n: float, is_flat: bool, *before: Measure, confirmable: bool = False
) -> Manual:
    confirmation = Question(
        name="short_confirmed",
        label="After a drop of 50 mV or less: was the short found on opening the core?",
        choices=YES_OR_NO,
        required=False,
    )
    facing = "nitrile rubber and a 5 × 5 × 2 mm piece of acrylic" if is_flat else "nitrile rubber"
    return Manual(
        clause=clause,
        id="press",
        title="Press the core",
        instructions=(
            f"Use the 10 × 10 mm shaft, faced with {facing}, centred on the particle.",
            "Press at 0.1 mm/s. When the voltage drops by over 50 mV, stop and stay there for 30 s.",
            f"Without such a drop, stop at {force_n:g} N.",
        ),
        measures=(
            *before,
            near("speed_mm_per_s", "Speed", 0.1, share=0.1),
            Measure(name="readings_per_s", label="Voltage readings", low=100, exclusive=True),
            severity("force_n", "Force, unless the voltage drops first", force_n, builds_up=True),
            *VOLTAGES,
            Measure(name="hold_s", label="Hold after a drop", nominal=30, timer=True, required=False),
        ),
        questions=(confirmation,) if confirmable else (),
        photographs=(Photograph(name="short", label="The place of the short", required=confirmable),),
        needs_equipment=True,
        logged=PRESS_LOG,
        release=Release(drop_v=0.05, hold_s=30, confirmed_by=confirmation.name if confirmable else None),
        off_channel=True,
    )
