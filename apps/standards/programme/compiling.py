"""Works out a programme's test for one product, as the same steps that a standard's test has."""

from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import Any

from apps.standards.describe import DAY_S, format_value, value_label
from apps.standards.manual_steps import Manual, Measure, Photograph, Question
from apps.standards.operating_region import limit_warnings
from apps.standards.plan import Criterion, Test, Tolerances
from apps.standards.procedure import plain_steps
from apps.standards.product import ChargeStage, Product
from apps.standards.programme.checks import percent_name, walk
from apps.standards.programme.keys import USUAL
from apps.standards.programme.quantities import duration_s, rate_it
from apps.standards.programme.reading import Table
from apps.standards.standard import Declared, declared
from apps.standards.step_base import Band, Window
from apps.standards.steps import (
    AcResistance,
    Attempts,
    Charge,
    Discharge,
    Float,
    Pulse,
    PulseLevel,
    Repeat,
    Rest,
    Step,
)
from apps.traces.errors import InputError

PULSE_TOLERANCE_S = 0.1
# Of the charge that a partial discharge takes out, where the programme gives no tolerance.
TAKE_TOLERANCE_SHARE = 0.05


@dataclass(frozen=True)
class Compiler:
    programme: Table
    test: Table
    product: Product

    def build(self) -> Test:
        steps = _with_preparation(self._steps(self.test["steps"]))
        return Test(
            id=self._id,
            clause=self._id,
            title=self.test["title"],
            parameters=self._parameters(steps),
            tolerances=Tolerances(
                voltage=self._usual("voltage_tolerance_percent") / 100,
                current=self._usual("current_tolerance_percent") / 100,
                temperature_c=min(self._usual("ambient_tolerance_c"), USUAL["ambient_tolerance_c"]),
                time=self._usual("time_tolerance_percent") / 100,
            ),
            steps=steps,
            criteria=tuple(dict.fromkeys(map(self._criterion, self._limits()))),
            forbidden_hazards=tuple(self.test.get("forbidden_hazards", ())),
            warnings=(*limit_warnings(steps, self.product), *self._beyond_declared(steps)),
            analyses=tuple(self.test.get("analyses", ())),
        )

    @property
    def _id(self) -> str:
        return str(self.test["id"])

    def _usual(self, key: str) -> float:
        return float(self.programme.get(key, USUAL[key]))

    def _need(self, value: Declared | None, key: str) -> Declared:
        return declared(value, key, f"{self.programme['name']}, test {self._id},")

    def _of_rated(self, share: float) -> float:
        return float(f"{share * self.product.rated_capacity_ah:.6g}")

    def _current_a(self, step: Table) -> float | None:
        return self._of_rated(rate_it(step["rate"])) if "rate" in step else step.get("current_a")

    def _steps(self, steps: list[Table]) -> tuple[Step, ...]:
        return tuple(self._step(step, number) for number, step in enumerate(steps, 1))

    def _step(self, step: Table, number: int) -> Step:
        ambient = Band(
            nominal_c=step.get("ambient_c", self._usual("ambient_c")),
            tolerance_c=step.get("ambient_tolerance_c", self._usual("ambient_tolerance_c")),
        )
        common: dict[str, Any] = {"clause": self._id, "ambient": ambient}
        match step["kind"]:
            case "charge":
                return Charge(stages=self._stages(step), **common)
            case "discharge":
                return self._discharge(step, common)
            case "rest" | "soak":
                return Rest(window=_window(step), soak=step["kind"] == "soak", **common)
            case "float":
                limit_a = self._stages({})[-1].current_a
                return Float(
                    voltage_v=step.get("voltage_v"), current_limit_a=limit_a, window=_window(step), **common
                )
            case "pulse":
                return self._pulse(step, common)
            case "ac_resistance":
                return AcResistance(peak_below_v=step.get("peak_below_v", 0.02), **common)
            case "operator":
                return _manual(step, self._id, f"step-{number}")
            case "attempts":
                least_ah = self._of_rated(step["minimum_percent"] / 100)
                inner = self._steps(step["steps"])
                return Attempts(clause=self._id, limit=step["times"], minimum_ah=least_ah, steps=inner)
        until_ah = self._of_rated(step.get("until_below_percent", 0) / 100) or None
        inner = self._steps(step["steps"])
        return Repeat(clause=self._id, times=step["times"], steps=inner, until_below_ah=until_ah)

    def _stages(self, step: Table) -> tuple[ChargeStage, ...]:
        """The declared method or, where the step changes any of it, one stage that keeps the rest."""
        changes = {"current_a": self._current_a(step), "voltage_v": step.get("voltage_v")}
        changes = {key: value for key, value in changes.items() if value}
        if "end_rate" in step or "no_taper" in step:
            changes["end_current_a"] = (
                self._of_rated(rate_it(step["end_rate"])) if "end_rate" in step else None
            )
        if changes.keys() != ChargeStage.model_fields.keys():
            stages = self._need(self.product.charge, "[charge]").stages
            if not changes:
                return stages
            changes = stages[-1].model_dump() | changes
        stage = ChargeStage.model_validate(changes)
        if (stage.end_current_a or 0) >= stage.current_a:
            raise InputError(
                f"test {self._id} charges at {stage.current_a:g} A, which is not above the end current of "
                f"{stage.end_current_a:g} A: give the step an end_rate below its rate"
            )
        return (stage,)

    def _discharge(self, step: Table, common: dict[str, Any]) -> Discharge:
        take_percent = step.get("take_percent", 0)
        slack_percent = step.get("take_tolerance_percent", take_percent * TAKE_TOLERANCE_SHARE)
        return Discharge(
            current_a=self._need(self._current_a(step), "a current"),
            final_voltage_v=self._need(
                step.get("final_voltage_v", self.product.final_voltage_v), "final_voltage_v"
            ),
            take_ah=self._of_rated(take_percent / 100) or None,
            take_tolerance_ah=self._of_rated(slack_percent / 100),
            measure=step.get("measure"),
            any_current="any_current" in step and "measure" not in step,
            **common,
        )

    def _pulse(self, step: Table, common: dict[str, Any]) -> Pulse:
        written = [(self._need(self._current_a(step), "a current"), step["duration"])]
        if "second_rate" in step:
            written.append((self._of_rated(rate_it(step["second_rate"])), step["second_duration"]))
        is_charge = step.get("direction") == "charge"
        return Pulse(
            levels=tuple(
                PulseLevel(current_a=current_a, duration_s=duration_s(length), tolerance_s=PULSE_TOLERANCE_S)
                for current_a, length in written
            ),
            measure="resistance_ohm" if len(written) == 2 else None,
            charge_up_to_v=self._stages({})[-1].voltage_v if is_charge else None,
            **common,
        )

    def _beyond_declared(self, steps: tuple[Step, ...]) -> list[str]:
        """Where no operating region is declared, the declared charge and final voltages stand for it."""
        product, limits, found = self.product, self.product.limits, []
        full_v = max(stage.voltage_v for stage in product.charge.stages) if product.charge else 0
        for step in plain_steps(steps):
            top_v = step.voltage_v if isinstance(step, Float) else None
            top_v = step.stages[-1].voltage_v if isinstance(step, Charge) else top_v
            if top_v and top_v > full_v and not limits.upper_charge_voltage_v:
                found.append(f"Charging to {top_v:g} V needs a declared limit (upper_charge_voltage_v).")
            is_deeper = isinstance(step, Discharge) and step.final_voltage_v < (
                product.final_voltage_v or 1e9
            )
            if is_deeper and not limits.lower_discharge_voltage_v:
                found.append(
                    "A final voltage under the declared one needs a limit (lower_discharge_voltage_v)."
                )
        return list(dict.fromkeys(found))

    def _limits(self) -> list[Table]:
        """Attempts are made to reach a capacity, so that capacity is a limit."""
        limits, last = list(self.test.get("limits", ())), self.test["steps"][-1]
        if last["kind"] == "attempts":
            measure = [step for _, step in walk(last["steps"])][-1]["measure"]
            limits.append({"value": percent_name(measure), "at_least": last["minimum_percent"]})
        return limits

    def _criterion(self, limit: Table) -> Criterion:
        name = limit["value"]
        bounds = {key: limit[key] for key in ("at_least", "at_most") if key in limit}
        words = " and ".join(
            f"{key.replace('_', ' ')} {format_value(name, bound)}" for key, bound in bounds.items()
        )
        return Criterion(clause=self._id, value=name, text=f"{value_label(name)} {words}", **bounds)

    def _parameters(self, steps: tuple[Step, ...]) -> dict[str, float]:
        """The test's temperature is the first that differs from the usual one, and its current is there."""
        plain, usual_c = list(plain_steps(steps)), self._usual("ambient_c")
        bands = [step.ambient for step in plain if step.ambient]
        parameters = {}
        if measured := [step for step in plain if isinstance(step, Discharge) and step.measure]:
            parameters["current_a"] = measured[0].current_a
        elif levels := [step.levels[0] for step in plain if isinstance(step, Pulse)]:
            parameters |= {"current_a": levels[0].current_a, "duration_s": levels[0].duration_s}
        longest_s = max((step.window.min_s for step in plain if isinstance(step, Rest | Float)), default=0)
        if longest_s > DAY_S:
            parameters["duration_s"] = longest_s
        if bands:
            parameters["temperature_c"] = next(
                (b.nominal_c for b in bands if b.nominal_c != usual_c), usual_c
            )
        if "dqdv_every_cycles" in self.test:
            parameters["dqdv_every_cycles"] = self.test["dqdv_every_cycles"]
        return parameters


def _window(step: Table) -> Window:
    return Window(
        min_s=duration_s(step["duration"]), max_s=duration_s(step["longest"]) if "longest" in step else None
    )


def _manual(step: Table, clause: str, step_id: str) -> Manual:
    def fields(entry: Table) -> Table:
        return {key: value for key, value in entry.items() if key != "optional"} | {
            "required": "optional" not in entry
        }

    return Manual(
        clause=clause,
        id=step_id,
        title=step["title"],
        instructions=step.get("instructions", ()),
        measures=tuple(Measure(**fields(each)) for each in step.get("measures", ())),
        questions=tuple(Question(**fields(each)) for each in step.get("questions", ())),
        photographs=tuple(
            Photograph(name=f"{step_id}-photograph-{number}", label=label)
            for number, label in enumerate(step.get("photographs", ()), 1)
        ),
        needs_equipment="needs_equipment" in step,
        off_channel="off_channel" in step,
    )


def _with_preparation(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """Emptying and charging at the start, or before attempts, is preparation, as in the standards."""
    marked, first = list(steps), len(list(takewhile(lambda step: isinstance(step, Manual), steps)))
    for index, (step, following) in enumerate(pairwise(steps)):
        empties = isinstance(step, Discharge) and not step.measure and step.take_ah is None
        currents = (
            each for each in plain_steps([following]) if not isinstance(each, Rest) or each.window.min_s
        )
        if (
            empties
            and (index == first or isinstance(following, Attempts))
            and isinstance(next(currents, None), Charge)
        ):
            marked[index] = _prepared(step)
            if isinstance(following, Attempts):
                inner = (_prepared(following.steps[0]), *following.steps[1:])
                marked[index + 1] = following.model_copy(update={"steps": inner})
            elif isinstance(following, Charge):
                marked[index + 1] = _prepared(following)
    return tuple(marked)


def _prepared(step: Step) -> Step:
    return step.model_copy(update={"preparatory": True})
