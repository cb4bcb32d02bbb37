"""The planner's refusals in words."""

from collections.abc import Iterator

from apps.bench.temperatures import temperatures_c
from apps.scheduling.clock import HORIZON_YEARS
from apps.scheduling.planner.model import Cause, Hold, Placement, Refusal
from apps.scheduling.situation import Situation


def explain(situation: Situation, task: int, refusal: Refusal) -> str:
    planned, calendar, equipment = situation.tests[task], situation.calendar, situation.equipment
    job, channel = planned.plan.job, equipment.channels.get(refusal.channel)
    match refusal.cause:
        case Cause.UNFIT if channel:
            return " ".join(equipment.problems(channel, planned.test, job.declared, job.simulated))
        case Cause.UNFIT:
            return equipment.why_none_fits(planned.test, job.declared, job.simulated)
        case Cause.CALIBRATION:
            what = (
                f"The calibration of {channel} runs"
                if channel
                else "The last calibration of a fit channel runs"
            )
            return f"{what} out on {calendar.day(refusal.start)}, before the test could end."
        case Cause.TOO_OLD:
            return (
                f"The sample is too old for this test after {calendar.day(refusal.end)}, "
                f"and it would start on {calendar.day(refusal.start)}."
            )
        case Cause.HOURS if channel and refusal.start == refusal.end:
            return f"Nobody is in the lab on {calendar.text(refusal.start)} to load the sample."
        case Cause.HOURS:
            return "A step that needs a person would fall outside working hours."
        case Cause.ORDER:
            return _order(situation, task, refusal)
        case Cause.MISSED:
            return f"It had not started by {calendar.text(refusal.start)}."
        case Cause.MAINTENANCE:
            assert channel
            windows = (each for each in equipment.maintenance if each.closes(channel))
            why = next(each.reason for each in windows if each.end.timestamp() > refusal.start * 60)
            return f"{channel} is closed from {_period(situation, refusal)}: {why.rstrip('.')}."
        case Cause.CHANNEL_TAKEN:
            for other in _others(situation, task):
                if other.channel == refusal.channel and _meets(other, refusal):
                    return (
                        f"{channel} is taken by {_name(situation, other)} from {_period(situation, other)}."
                    )
            return f"{channel} is needed for other work at that time."
        case Cause.TEMPERATURE:
            return _temperature(situation, task, refusal)
        case Cause.NO_SHELF:
            return f"No shelf at {refusal.temperature_c:g} °C has a place from {_period(situation, refusal)}."
        case Cause.STORAGE_LENGTH:
            return f"The storage must end by {calendar.text(refusal.end)}."
        case Cause.NO_ROOM:
            return f"No fit channel is free for long enough in the next {HORIZON_YEARS} years."
        case Cause.FOLLOWS_UNPLACED:
            return "It comes after a test of its sample that has no place."


def _order(situation: Situation, task: int, refusal: Refusal) -> str:
    planned, until = situation.tests[task], situation.calendar.text(refusal.end)
    if (own := situation.underway.get(task)) and own.placement.channel is None:
        return f"Its storage lasts until {until}."
    for other in map(situation.tests.__getitem__, situation.repeats):
        if other.sample_id == planned.sample_id and other.position < planned.position:
            return f"{other.test_id} has to be repeated first, and the sample is busy until {until}."
    for each in situation.underway.values():
        if each.run.planned_test.sample_id == planned.sample_id and each.placement.end == refusal.end:
            return f"{each.run} keeps the sample until {until}."
    return f"The sample's earlier work lasts until {until}."


def _temperature(situation: Situation, task: int, refusal: Refusal) -> str:
    channels = situation.equipment.channels
    chamber = channels[refusal.channel].chamber
    inside = [
        each
        for each in _others(situation, task)
        if each.channel and channels[each.channel].chamber == chamber
    ]
    met = [(other, hold) for other in inside for hold in other.holds if _meets(hold, refusal)]
    for other, hold in met:
        if hold.temperature_c != refusal.temperature_c:
            return (
                f"{chamber} is at {hold.temperature_c:g} °C for {_name(situation, other)} from "
                f"{_period(situation, hold)}, and this test needs {refusal.temperature_c:g} °C then."
            )
    if met:
        other = met[0][0]
        theirs, own = (_temperatures(situation, each) for each in (other.task, task))
        rule = (
            "An abuse test, or one whose temperature keeps changing, shares no chamber."
            if theirs == own
            else f"This test needs {own}, and tests that share a chamber must agree throughout."
        )
        return (
            f"{chamber} is at {theirs} for {_name(situation, other)} from {_period(situation, other)}. {rule}"
        )
    return f"{chamber} is needed at another temperature at that time."


def _temperatures(situation: Situation, task: int) -> str:
    return ", then ".join(f"{each:g} °C" for each in temperatures_c(situation.tests[task].test)[:5])


def _others(situation: Situation, task: int) -> Iterator[Placement]:
    sample_id = situation.tests[task].sample_id
    booked = (each for placements in situation.booked.values() for each in placements)
    return (
        each for each in (*situation.lab.fixed, *booked) if situation.tests[each.task].sample_id != sample_id
    )


def _meets(one: Placement | Hold, refusal: Refusal) -> bool:
    return one.start < refusal.end and refusal.start < one.end


def _name(situation: Situation, placement: Placement) -> str:
    underway = situation.underway.get(placement.task)
    name = str(situation.tests[placement.task])
    return f"{underway.run} ({name})" if underway and underway.placement == placement else name


def _period(situation: Situation, period: Placement | Hold | Refusal) -> str:
    return f"{situation.calendar.text(period.start)} to {situation.calendar.text(period.end)}"
