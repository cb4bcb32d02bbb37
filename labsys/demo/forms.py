"""How the stand-in operator fills in a guided form: as a test that went by the book."""

from io import BytesIO

from django.core.files.base import ContentFile
from PIL import Image, ImageDraw

from apps.accounts.models import User
from apps.runs import manual
from apps.runs.models import Run
from apps.standards.manual_steps import Manual, Measure, Question
from apps.stations.models import Instrument

# For values that have no set point.
USUAL = {
    "dew_point_c": -40.0,
    "readings_per_s": 200.0,
    "insulation_resistance_ohm": 2e8,
    "terminal_torque_nm": 6.0,
    "clamping_pressure_kpa": 70.0,
}


def fill_in(run: Run, step: Manual, by: User) -> None:
    for photograph in step.photographs:
        if photograph.required:
            manual.add_photograph(run, step.id, photograph.name, _picture(), by)
    numbers = {each.name: _number(each) for each in step.measures if each.required or each.needed_unless}
    answers = {each.name: _answer(each) for each in step.questions if each.required}
    rigs = Instrument.objects.filter(role=Instrument.Role.OTHER, station__simulated=True, in_service=True)
    manual.finish_step(run, step.id, by, {**numbers, **answers}, list(rigs[: int(step.needs_equipment)]))


def _number(measure: Measure) -> float:
    if measure.name in USUAL:
        return USUAL[measure.name]
    if measure.nominal is not None:
        return measure.nominal
    bounds = [each for each in (measure.low, measure.high) if each is not None]
    return sum(bounds) / len(bounds)


def _answer(question: Question) -> str:
    sound = [each for each in question.choices if each not in (*question.voiding, *question.failing)]
    return sound[0] if sound else "Simulated: nothing was really done."


def _picture() -> "ContentFile[bytes]":
    picture, file = Image.new("RGB", (640, 400), "gainsboro"), BytesIO()
    ImageDraw.Draw(picture).text((320, 200), "SIMULATED", fill="dimgray", anchor="mm", font_size=64)
    picture.save(file, "PNG")
    return ContentFile(file.getvalue(), "simulated.png")
