"""The manual steps that only this standard has, and Table 2."""

from apps.standards.describe import HOUR_S
from apps.standards.manual_steps import Manual, Measure, Question
from apps.standards.safety.by_hand import AFTERWARDS, YES_OR_NO, ambient, around, at_least_s, near
from apps.standards.step_base import Band

IMPACT_HEIGHT_MM = 610
OBSERVATION_S = 8 * HOUR_S
_EDGE_AND_CORNER = "drop it twice on the shortest edge of its bottom and twice on a corner, on the same spots"


def table_2(mass_kg: float) -> tuple[float, int, str]:
    """The height in mm, the number of drops and the method."""
    if mass_kg < 7:
        return 1000, 3, "drop it three times, turned at random"
    if mass_kg < 20:
        return 100, 3, "drop it three times, bottom down"
    return 100 if mass_kg < 50 else 50 if mass_kg < 100 else 25, 4, _EDGE_AND_CORNER


def impact(clause: str, room: Band, side: str, longest_side_mm: float) -> Manual:
    struck = f", with its {side} side up" if side else ""
    return Manual(
        clause=clause,
        id="impact",
        title="Strike the sample",
        instructions=(
            f"Take the sample off the channel and lay it with its long axis flat on the floor{struck}.",
            "Lay the bar of type 316 steel across its centre, at right angles to that axis.",
            "Drop the mass on the bar, once.",
        ),
        measures=(
            ambient(room),
            around("bar_diameter_mm", "Diameter of the bar", 15.8, 0.1),
            Measure(name="bar_length_mm", label="Length of the bar", low=max(60, longest_side_mm)),
            near("drop_mass_kg", "Falling mass", 9.1),
            around("drop_height_mm", "Height", IMPACT_HEIGHT_MM, 25),
        ),
        photographs=(AFTERWARDS,),
        needs_equipment=True,
        off_channel=True,
    )


def propagation(clause: str, room: Band) -> Manual:
    return Manual(
        clause=clause,
        id="propagation",
        title="Drive one cell into thermal runaway",
        instructions=(
            "Take the system off the channel, and let it settle at room temperature.",
            "With a laser, first show runaway within 10 min on three single cells, at the same settings. "
            "With another trigger and three or more cells, do not choose an end cell.",
            "Switch the trigger off once the cell has run away, and watch for 8 h.",
        ),
        measures=(ambient(room), at_least_s("observation_s", "Time watched", OBSERVATION_S)),
        questions=(
            Question(
                name="trigger", label="Trigger", choices=("laser", "heater", "overcharge", "nail", "other")
            ),
            Question(name="method", label="The cell chosen, and the trigger's settings"),
            Question(name="runaway", label="Did that cell run away?", choices=YES_OR_NO, voiding=("no",)),
            Question(
                name="protected_area", label="With no case: the area that the maker named", required=False
            ),
        ),
        photographs=(AFTERWARDS,),
        off_channel=True,
    )
