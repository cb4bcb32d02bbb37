"""What makes well-formed tables a programme that a station can run and the judge can follow."""

from collections.abc import Iterator

from apps.standards.programme.keys import USUAL
from apps.standards.programme.quantities import duration_s
from apps.standards.programme.reading import Place, Problem, Table, nearest

_PULSE_VALUES = (
    "ohmic_resistance_ohm",
    "polarisation_resistance_ohm",
    "pulse_resistance_ohm",
    "charge_pulse_resistance_ohm",
    "discharge_power_w",
    "charge_power_w",
    "fit_error_v",
)
_GROUPS = ("repeat", "attempts")


def walk(steps: list[Table], place: Place = ()) -> Iterator[tuple[Place, Table]]:
    """Every step in order, a repeat before those that it holds."""
    for index, step in enumerate(steps):
        yield (*place, "steps", index), step
        yield from walk(step.get("steps", []), (*place, "steps", index))


def percent_name(measure: str) -> str:
    return "percent_of_rated" if measure == "capacity" else f"{measure}_percent"


def value_names(test: Table) -> list[str]:
    """The values of this test on which a limit can be set."""
    steps, analyses = [step for _, step in walk(test.get("steps", []))], test.get("analyses", ())
    measures = [step["measure"] for step in steps if step.get("measure")]
    names = [name for measure in measures for name in (f"{measure}_ah", percent_name(measure))]
    for step in steps:
        if step["kind"] == "ac_resistance" or step.get("second_rate"):
            names.append("resistance_ohm")
        if step.get("until_below_percent"):
            names.append("cycles")
        names += [measure["name"] for measure in step.get("measures", ()) if measure.get("name")]
    if "energy" in analyses:
        names += ["energy_wh", "mean_voltage_v", "specific_energy_wh_per_kg", "energy_density_wh_per_l"]
    if "ratios" in analyses:
        names += [f"{measure}_ratio_percent" for measure in measures[1:]]
    if "warming" in analyses:
        names += [f"{measure}_warming_c" for measure in measures]
    if "fade" in analyses:
        names += ["first_cycle_ah", "kept_percent"]
    return names + (list(_PULSE_VALUES) if "pulses" in analyses else [])


def contradictions(programme: Table) -> Iterator[Problem]:
    if programme["name"].upper().startswith("IEC"):
        yield Problem(("name",), "a programme is no IEC standard, so its name cannot begin like one")
    ids = [test["id"] for test in programme["tests"]]
    for index, test in enumerate(programme["tests"]):
        place = ("tests", index)
        if test["id"] in ids[:index]:
            yield Problem((*place, "id"), f"another test has the id {test['id']}")
        if test.get("on_every_sample") and "group" in test:
            yield Problem((*place, "group"), "a test on every sample belongs to no group")
        yield from _order(test["steps"], place)
        yield from _ramps(test["steps"], place, programme.get("ambient_c", USUAL["ambient_c"]))
        for where, step in walk(test["steps"], place):
            yield from (Problem((*where, key), message) for key, message in _step(step))
        yield from _analyses(test, place)
        yield from _limits(test, place)


def _step(step: Table) -> Iterator[tuple[str, str]]:
    kind = step["kind"]
    if "rate" in step and "current_a" in step:
        yield "current_a", "give a rate or a current, not both"
    elif kind in ("discharge", "pulse") and not {"rate", "current_a"} & step.keys():
        yield "rate", "give a rate, such as C/3, or a current in current_a"
    if "end_rate" in step and "no_taper" in step:
        yield "end_rate", "a charge that stops at its voltage has no end rate"
    if "take_percent" in step and "measure" in step:
        yield "measure", "only a discharge to the final voltage gives a capacity"
    if step.get("take_tolerance_percent", 0) >= step.get("take_percent", 1e-9):
        yield "take_tolerance_percent", "this goes with take_percent, and is less than it"
    if "longest" in step and duration_s(step["longest"]) <= duration_s(step["duration"]):
        yield "longest", f"it must be longer than the duration of {step['duration']}"
    elif "duration" in step and "longest" not in step and not duration_s(step["duration"]):
        yield "duration", "a duration of 0 needs a longest one beside it"
    if ("second_rate" in step) != ("second_duration" in step):
        yield "second_rate", "a second level needs both its rate and its duration"
    elif "second_rate" in step and step.get("direction") == "charge":
        yield "second_rate", "only a discharge pulse has a second level"
    if "until_below_percent" in step or kind == "attempts":
        discharges = [each for _, each in walk(step["steps"]) if each["kind"] == "discharge"]
        if not discharges or "measure" not in discharges[-1]:
            yield "steps", "its last discharge decides when it ends, so give that one a name in measure"
    if kind == "attempts" and (step["steps"][0]["kind"], step["steps"][-1]["kind"]) != (
        "charge",
        "discharge",
    ):
        yield "steps", "an attempt begins with a charge and ends with a discharge"
    for measure in step.get("measures", ()):
        if measure.get("low", -1e10) > measure.get("high", 1e10):
            yield "measures", f"the lowest valid {measure['name']} is above the highest"
    for question in step.get("questions", ()):
        for answer in (*question.get("failing", ()), *question.get("voiding", ())):
            if answer not in question.get("choices", ()):
                yield "questions", f"{answer!r} is not among the choices of {question['name']}"


def _order(steps: list[Table], place: Place) -> Iterator[Problem]:
    has_left, before = False, None
    for where, step in walk(steps, place):
        kind, is_nested = step["kind"], len(where) > len(place) + 2
        if has_left and kind != "operator":
            yield Problem(where, "the sample has left the channel, so only operator steps can follow")
        has_left |= step.get("off_channel", False)
        if kind == "attempts" and step is not steps[-1]:
            yield Problem(where, "attempts can only be the last step of a test")
        if kind in ("operator", "ac_resistance") and is_nested:
            yield Problem(where, "this step is entered once for a run, so it cannot be repeated")
        if kind in (*_GROUPS, "operator"):
            continue
        is_free_rest = kind == "rest" and not duration_s(step["duration"])
        if before is None and kind not in ("charge", "discharge") and not is_free_rest:
            yield Problem(where, "a test begins with a charge or a discharge, which sets the state of charge")
        if kind == "float" and before not in ("charge", "rest"):
            yield Problem(where, "a float follows a charge, or a rest after one")
        if kind == before == "charge":
            yield Problem(
                where, "two charges in a row cannot be told apart in a record; declare stages instead"
            )
        before = kind


def _ramps(steps: list[Table], place: Place, usual_c: float) -> Iterator[Problem]:
    before_c = None
    for where, step in walk(steps, place):
        if step["kind"] not in (*_GROUPS, "operator"):
            ambient_c = step.get("ambient_c", usual_c)
            if (
                step["kind"] == "rest"
                and before_c not in (None, ambient_c)
                and not _is_wide(step, before_c, ambient_c)
            ):
                yield Problem(
                    where, "the ambient changes here, so make this a soak, which waits for the chamber"
                )
            before_c = ambient_c


def _is_wide(step: Table, before_c: float, ambient_c: float) -> bool:
    return bool(abs(before_c - ambient_c) < step.get("ambient_tolerance_c", 0))


def _analyses(test: Table, place: Place) -> Iterator[Problem]:
    steps = [step for _, step in walk(test["steps"])]
    measures, kinds = sum("measure" in step for step in steps), {step["kind"] for step in steps}
    needs = {
        "energy": (measures, "a discharge with a name in measure"),
        "warming": (measures, "a discharge with a name in measure"),
        "ratios": (measures > 1, "two discharges with names in measure"),
        "pulses": ("pulse" in kinds, "a pulse"),
        "fade": (kinds >= {"repeat", "charge", "discharge"}, "a repeated charge and discharge"),
        "dqdv": ("discharge" in kinds, "a discharge"),
    }
    for name in test.get("analyses", ()):
        if not needs[name][0]:
            yield Problem((*place, "analyses"), f"{name} needs {needs[name][1]}")


def _limits(test: Table, place: Place) -> Iterator[Problem]:
    names = value_names(test)
    asked = [each["name"] for _, step in walk(test["steps"]) for each in step.get("questions", ())]
    for name in dict.fromkeys(name for name in names + asked if (names + asked).count(name) > 1):
        yield Problem((*place, "steps"), f"two steps give the value {name}: rename one, or make two tests")
    for index, limit in enumerate(test.get("limits", ())):
        where = (*place, "limits", index)
        if limit["value"] not in names:
            yield Problem(
                (*where, "value"), f"the test gives no such value; {nearest(limit['value'], names)}"
            )
        if not {"at_least", "at_most"} & limit.keys():
            yield Problem((*where, "at_least"), "give at_least, at_most or both")
        elif limit.get("at_least", -1e10) > limit.get("at_most", 1e10):
            yield Problem((*where, "at_most"), "it is below at_least, so nothing could pass")
