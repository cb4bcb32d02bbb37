"""What an operator entered in a manual step, and what a rig logged."""

from apps.standards.describe import format_allowed, format_duration, format_value
from apps.standards.judge.match import Match
from apps.standards.judge.rig_logs import read_from_log
from apps.standards.judge.trace import ROUNDING
from apps.standards.manual_steps import Manual, Measure, Question, Release

AMBIENT = "ambient_c"
FORCE = "force_n"
# An entry this far from the rig's log is remarked on.
LOG_AGREEMENT = 0.02


def check_manual(match: Match, step: Manual, may_be_undone: bool = False) -> None:
    """`may_be_undone` if a hazard may have ended the test before this step."""
    evidence = match.trace.evidence
    numbers = _numbers(match, step)
    is_blank = not numbers and not any(each.name in evidence.answered for each in step.questions)
    if match.trace.hazards and may_be_undone and is_blank:
        match.report("note", step.clause, f"A hazard cut the test short before this step: {step.title}.")
        return
    released = step.release is not None and _check_release(match, step, step.release, numbers)
    for measure in step.measures:
        if measure.name in numbers:
            _check_measure(match, step, measure, numbers[measure.name], released and measure.name == FORCE)
        elif _is_needed(match, measure):
            _ask_for(match, step, measure)
    for question in step.questions:
        _check_answer(match, step, question)
    for photograph in step.photographs:
        if photograph.required and photograph.name not in evidence.photographs and not match.trace.hazards:
            message = f"{photograph.label}: supply the photograph '{photograph.name}'."
            match.report("missing", step.clause, message, flag=f"--photograph {photograph.name}=FILE")


def _answer(match: Match, name: str) -> str:
    return match.trace.evidence.answered.get(name, "").strip()


def _numbers(match: Match, step: Manual) -> dict[str, float]:
    """A reading in the log stands above an entry, and an entry above a statement."""
    trace = match.trace
    numbers = {each.name: value for each in step.measures if (value := trace.entered(each.name)) is not None}
    labels = {each.name: each.label for each in step.measures}
    for name, value in read_from_log(match, step, numbers).items():
        if name in numbers and abs(numbers[name] - value) > abs(value) * LOG_AGREEMENT:
            message = (
                f"{labels[name]}: entered as {format_value(name, numbers[name])}, but the rig's log gives "
                f"{format_value(name, value)}. The log is what is judged."
            )
            match.report("note", step.clause, message)
        numbers[name] = value
    for measure in step.measures:
        if measure.name == AMBIENT and AMBIENT not in numbers and _statement_is_for(match, measure):
            numbers[AMBIENT] = stated_c = float(trace.evidence.stated_ambient_c or 0)
            match.report("note", step.clause, f"The ambient is stated as {stated_c:g} °C, not recorded.")
    return numbers


def _statement_is_for(match: Match, measure: Measure) -> bool:
    stated_c = match.trace.evidence.stated_ambient_c
    if stated_c is None or stated_c != stated_c:
        return False
    return _is_main_ambient(match, measure) or _side(measure, stated_c) == 0


def _is_main_ambient(match: Match, measure: Measure) -> bool:
    return measure.name == AMBIENT and measure.nominal == match.trace.test.parameters.get("temperature_c")


def _is_needed(match: Match, measure: Measure) -> bool:
    if measure.builds_up and match.trace.hazards:
        return False
    if measure.needed_unless:
        question, answer = measure.needed_unless
        return _answer(match, question).lower() != answer
    return measure.required


def _ask_for(match: Match, step: Manual, measure: Measure) -> None:
    allowed = f" ({text})" if (text := format_allowed(measure)) else ""
    flag = "--ambient C" if _is_main_ambient(match, measure) else f"--entered {measure.name}=VALUE"
    match.report("missing", step.clause, f"{measure.label}{allowed}: enter it as {measure.name}.", flag=flag)


def _side(measure: Measure, value: float) -> int:
    """Below, within or above what is allowed: -1, 0 or 1."""
    slack = -ROUNDING if measure.exclusive else ROUNDING
    if measure.low is not None and value < measure.low - abs(measure.low) * slack:
        return -1
    return int(measure.high is not None and value > measure.high + abs(measure.high) * slack)


def _check_measure(match: Match, step: Manual, measure: Measure, value: float, may_be_less: bool) -> None:
    match.measure(measure.name, int(value) if measure.whole and value == int(value) else value, None)
    side, shown = _side(measure, value), f"{measure.label}: {format_value(measure.name, value)}"
    if side < 0 and value > 0 and may_be_less:
        return
    if side < 0 and value >= 0 and measure.builds_up and match.trace.hazards:
        match.report("note", step.clause, f"A hazard cut the test short. {shown}.")
    elif side:
        match.report("deviation", step.clause, f"{shown}; it must be {format_allowed(measure)}.")


def _check_release(match: Match, step: Manual, release: Release, numbers: dict[str, float]) -> bool:
    """Whether the voltage dropped far enough to stop the press."""
    start_v, end_v = numbers.get("start_voltage_v"), numbers.get("release_voltage_v")
    force = next(each for each in step.measures if each.name == FORCE)
    if start_v is None or end_v is None:
        if FORCE in numbers and _side(force, numbers[FORCE]) < 0 and not match.trace.hazards:
            message = "If a drop in voltage stopped the press, enter start_voltage_v and release_voltage_v."
            match.report("note", step.clause, message)
        return False
    drop_v = start_v - end_v
    is_confirmed = _answer(match, release.confirmed_by or "").lower() == "yes"
    is_enough = drop_v > release.drop_v * (1 + ROUNDING) and drop_v >= start_v * release.drop_share * (
        1 - ROUNDING
    )
    if start_v <= 0 or not (is_enough or (is_confirmed and drop_v > 0)):
        return False
    if release.hold_s and not match.trace.hazards:
        held_s, due = numbers.get("hold_s"), format_duration(release.hold_s)
        if held_s is None:
            message = f"The voltage dropped, so the press must stay for {due}: enter that time as hold_s."
            match.report("missing", step.clause, message, flag="--entered hold_s=VALUE")
        elif held_s < release.hold_s * (1 - match.trace.time_tolerance):
            message = (
                f"The press stayed for {format_duration(held_s)} after the drop; it must stay for {due}."
            )
            match.report("deviation", step.clause, message)
    return True


def _check_answer(match: Match, step: Manual, question: Question) -> None:
    answer = _answer(match, question.name)
    if question.choices:
        answer = next((each for each in question.choices if each.lower() == answer.lower()), answer)
    asked = question.label if question.label.endswith("?") else f"{question.label}:"
    if not answer and not question.required:
        return
    if not answer or (question.choices and answer not in question.choices):
        how = f" ({' or '.join(question.choices)})" if question.choices else ""
        flag = f"--entered {question.name}={'|'.join(question.choices) or 'WORDS'}"
        match.report("missing", step.clause, f"{asked} Answer it as {question.name}{how}.", flag=flag)
        return
    match.values[question.name] = answer
    if answer in question.voiding:
        match.report("deviation", step.clause, f"{asked} The answer '{answer}' voids the test.")
    elif answer in question.failing:
        match.report("criterion", step.clause, f"{asked} The answer is '{answer}'.")
