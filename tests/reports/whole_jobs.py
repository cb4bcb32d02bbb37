"""Jobs in which every test of a standard has been carried out and passed, for an example product."""

from dataclasses import replace
from datetime import timedelta
from itertools import groupby

import numpy as np
from django.utils import timezone

from apps.accounts.numbering import next_numbers
from apps.plans.models import PlannedTest
from apps.plans.services import create_job, work_out_plan
from apps.runs import conformity, entries, history, judging, manual
from apps.runs.models import Run
from apps.runs.readings import store_record
from apps.standards import steps as kinds
from apps.standards.verdict import Evidence
from apps.traces.record import Record
from tests import bench_factories, factories, manual_factories, portable_records, safety_records
from tests.records import HOUR, Log

SAFETY = (safety_records.PORTABLE, safety_records.INDUSTRIAL)


def whole_job(standard, example, density=1, **changes):
    """`density` multiplies the readings."""
    product, operator = factories.product(example, **changes), factories.user("operator")
    age_days = 30 if standard in SAFETY else 400
    samples = factories.samples(product, work_out_plan(product, standard, None).samples, age_days)
    start = timezone.now() - timedelta(days=age_days - 10)
    product.samples.update(received_on=start.date())
    if outer := product.declared.outer_size_mm:
        product.samples.update(
            diameter_mm=None, **dict(zip(("thickness_mm", "width_mm", "height_mm"), outer, strict=True))
        )
    job = create_job(product, {standard: None}, samples, factories.user("manager"), starts_on=start.date())
    factories.pass_inspections(job)
    bench = [bench_factories.instrument(role) for role in ("cycler", "chamber", "ac_meter")]
    rig = manual_factories.rig()
    planned = PlannedTest.objects.filter(plan__job=job).select_related("sample").prefetch_related("plan__job")
    for _, sequence in groupby(planned, lambda each: each.sample_id):
        at = start
        for each in sequence:
            if standard in SAFETY:
                evidence = safety_records.passing(standard, each.test_id, example)
            elif standard == "iec61960-3":
                evidence = portable_records.passing(job.declared, each.test_id)
            else:
                evidence = Obedient(job.declared).through(each.test)
            if evidence.record and density > 1:
                evidence = replace(evidence, record=denser(evidence.record, density))
            at = carried_out(each, evidence, at, bench, rig, operator).ended_at + timedelta(hours=1)
    conformity.reassess(job.pk)
    job.refresh_from_db()
    return job


def denser(record, density):
    """Readings on the straight lines between the given ones. A step's edge stays as sharp as it was."""
    counts = np.r_[np.where(np.diff(record.step) == 0, density, 1), 1]
    rows = np.concatenate([row + np.arange(count) / count for row, count in enumerate(counts)])
    given = np.arange(len(record))
    return Record.from_columns(
        {name: np.interp(rows, given, each) for name, each in record.columns().items()}
    )


def carried_out(planned_test, evidence, at, bench, rig, operator):
    record, test = evidence.record, planned_test.test
    run = Run.objects.create(
        number=next_numbers("RUN", digits=5)[0],
        planned_test=planned_test,
        created_by=operator,
        source=Run.Source.STATION if record else Run.Source.MANUAL,
        status=Run.Status.ENDED,
        outcome="completed",
        started_at=at,
        ended_at=at + timedelta(seconds=float(record.time_s[-1]) if record else 0),
    )
    if record:
        run.instruments.set(bench if "ac_resistance_ohm" in evidence.entered else bench[:2])
        store_record(run, record)
    given = {**{name: float(value) for name, value in evidence.entered.items()}, **evidence.answered}
    for step in history.manual_steps(test):
        for photograph in step.photographs:
            manual.add_photograph(run, step.id, photograph.name, factories.picture(), operator)
        values = {
            each.name: given.pop(each.name) for each in step.measures + step.questions if each.name in given
        }
        manual.finish_step(run, step.id, operator, values, [rig] if step.needs_equipment else [])
    if given:
        run.events.create(index=0, kind="measured", at=at, time_s=0, values=given)
    if test.forbidden_hazards:
        entries.record_observations(run, dict.fromkeys(test.forbidden_hazards, False), operator)
    judging.judge_runs(planned_test.pk)
    return run


class Obedient:
    """A sample that does as each step says, gives 103 % of its rating and fades by a little each cycle."""

    def __init__(self, product):
        self.product, self.log, self.entered = product, Log(), {}
        self.capacity_ah, self.voltage_v = 1.03 * product.rated_capacity_ah, product.nominal_voltage_v
        self.full_v = product.charge.stages[-1].voltage_v

    def through(self, test):
        self.follow(test.steps)
        return Evidence(record=self.log.record(), entered=self.entered)

    def follow(self, steps, rows=40):
        for step in steps:
            match step:
                case kinds.Attempts():
                    self.follow(step.steps)
                case kinds.Repeat():
                    for _ in range(step.times):
                        self.follow(step.steps, rows=4)
                        self.capacity_ah *= 1 - 0.12 / max(step.times, 100)
                case _:
                    self.do(step, step.ambient.nominal_c if step.ambient else 23, rows)

    def do(self, step, ambient_c, rows):
        def line(duration_s, current_a, to_v, from_v=None, every_s=None):
            voltages_v, self.voltage_v = (from_v or to_v, to_v), to_v
            self.log.line(duration_s, current_a, voltages_v, ambient_c, every_s or duration_s / rows)

        match step:
            case kinds.Charge():
                for stage in step.stages:
                    put_ah = step.put_ah or 0.9 * self.capacity_ah
                    line(
                        put_ah / stage.current_a * HOUR,
                        stage.current_a,
                        stage.voltage_v,
                        0.85 * stage.voltage_v,
                    )
                    if stage.end_current_a:
                        line(1800, (stage.current_a, stage.end_current_a), stage.voltage_v)
            case kinds.Discharge():
                from_v, to_v = (
                    0.96 * self.full_v,
                    self.product.nominal_voltage_v if step.take_ah else step.final_voltage_v,
                )
                line(
                    (step.take_ah or self.capacity_ah) / step.current_a * HOUR, -step.current_a, to_v, from_v
                )
                share = np.linspace(0, 1, len(self.log.last["time_s"]))
                self.log.last["voltage_v"] = to_v + (from_v - to_v) * (1 - 0.35 * share - 0.65 * share**12)
            case kinds.Rest() | kinds.Float():
                window = step.window
                length_s = (window.min_s + window.max_s) / 2 if window.max_s else window.min_s
                if isinstance(step, kinds.Float):
                    line(length_s, self.capacity_ah / 5000, step.voltage_v or self.voltage_v, every_s=HOUR)
                elif length_s:
                    line(length_s, 0, self.voltage_v)
            case kinds.Pulse():
                open_v, ohm = self.voltage_v, 0.7 * (self.product.dc_resistance_ohm or 0.01)
                for level in step.levels:
                    loaded_v = open_v - ohm * level.current_a
                    line(level.duration_s, -level.current_a, loaded_v, loaded_v * 1.001, every_s=0.05)
                line(10, 0, open_v)
            case kinds.AcResistance():
                self.entered[step.measure] = 0.8 * self.product.ac_resistance_ohm
