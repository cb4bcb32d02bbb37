"""What an operator saw, measured and photographed, as `labsys judge` takes it."""

import math
from pathlib import Path

from apps.standards.plan import Test
from apps.standards.procedure import manual_steps
from apps.traces.errors import InputError
from apps.traces.record import Column

# Any of these may be reported in any test, beside those that the test forbids.
HAZARDS = ("fire", "explosion", "rupture", "leakage", "venting", "deformation", "fusing")
_PICTURE_OPENINGS = (b"\xff\xd8\xff", b"\x89PNG")


def number(option: str, text: str) -> float:
    from apps.traces.numbers import parse_number

    try:
        value = parse_number(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if not math.isfinite(value):
        raise InputError(f"{option}: {text!r} is not a finite number")
    return value


def words(options: list[str]) -> list[str]:
    return [word.strip().lower() for option in options for word in option.split(",")]


def observations(test: Test, options: list[str]) -> dict[str, bool]:
    known, seen = list(dict.fromkeys((*test.forbidden_hazards, *HAZARDS))), words(options)
    for name in seen:
        if name not in known and set(seen) != {"none"}:
            raise InputError(
                f"--observed: {name!r} is not a hazard: give none alone, or any of {', '.join(known)}"
            )
    return {name: name in seen for name in known} if seen else {}


def numbers_and_answers(test: Test, options: list[str]) -> tuple[dict[str, float], dict[str, str]]:
    """A name that the test asks a question under takes words, and any other a number."""
    questions = {each.name: each for step in manual_steps(test.steps) for each in step.questions}
    numbers, answers = {}, {}
    for name, text in _pairs("--entered", options, "NAME=VALUE, such as ac_resistance_ohm=0.0008").items():
        if name not in questions:
            numbers[name] = number(f"--entered {name!r}", text)
            continue
        choices = questions[name].choices
        if choices and text.lower() not in map(str.lower, choices):
            raise InputError(f"--entered {name!r}: {text!r} is not one of {', '.join(choices)}")
        answers[name] = text
    return numbers, answers


def photographs(test: Test, options: list[str]) -> frozenset[str]:
    known = [each.name for step in manual_steps(test.steps) for each in step.photographs]
    files = _pairs("--photograph", options, "NAME=FILE")
    for name, file in files.items():
        if name not in known:
            choice = f"choose from {', '.join(known)}" if known else "it takes none"
            raise InputError(f"--photograph: {test.id} has no photograph {name!r}: {choice}")
        try:
            with Path(file).open("rb") as picture:
                opening = picture.read(4)
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        if not opening.startswith(_PICTURE_OPENINGS):
            raise InputError(f"{file}: a photograph must be a JPEG or PNG file")
    return frozenset(files)


def rig_log(test: Test, path: Path | None) -> dict[str, Column]:
    if path is None:
        return {}
    from apps.traces.rig_log import read_rig_log

    if not any(step.logged for step in manual_steps(test.steps)):
        raise InputError(f"--rig-log: {test.id} has no step whose log is judged")
    return dict(read_rig_log(path, str(path)))


def _pairs(flag: str, options: list[str], form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for option in options:
        name, equals, text = (part.strip() for part in option.partition("="))
        if not (name and equals):
            raise InputError(f"{flag}: {option!r} is not {form}")
        if name in pairs:
            raise InputError(f"{flag}: {name!r} is given twice")
        pairs[name] = text
    return pairs
