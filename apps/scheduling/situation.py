"""Everything that the planner needs, read from the database in a fixed number of queries."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby

from django.db.models import Exists, OuterRef, Prefetch, Q

from apps.plans.models import Job, Plan, PlannedTest
from apps.plans.services import ENDED
from apps.runs import manual
from apps.runs.models import Result, Run
from apps.runs.models.run import OPEN_STATUSES, QUEUE_ORDER
from apps.runs.sample_use import refusal
from apps.scheduling.clock import HORIZON_YEARS, Calendar, minute
from apps.scheduling.equipment import Equipment
from apps.scheduling.models import Booking, Loading, ScheduledJob
from apps.scheduling.planner.board import Lab
from apps.scheduling.planner.legs import Shape, shape_of
from apps.scheduling.planner.model import NEVER, Chain, Fit, Kind, Placement, Position, Task
from apps.scheduling.underway import Underway, locate, placement_of
from apps.standards.registry import get_standard


def needs_repeat(run: Run, result: Result | None) -> bool:
    """An incomplete record of a completed run lacks an entry, which is no reason to test again."""
    if run.needs_judging or result is None or result.verdict == "pass":
        return False
    if result.verdict == "fail":
        return bool(result.judgement.attempts_left) and not result.judgement.hazards
    return result.verdict == "invalid" or run.outcome not in ("completed", "")


class Situation:
    """The scheduled jobs and `new_jobs` as they stand now. Reading it changes nothing."""

    def __init__(self, new_jobs: Collection[Job] = ()) -> None:
        self.calendar = Calendar()
        self.equipment = Equipment(self.calendar)
        has_bookings = Exists(Booking.objects.filter(planned_test__plan__job=OuterRef("job")))
        scheduled = ScheduledJob.objects.filter(~Q(job__status__in=ENDED) | has_bookings)
        self.scheduled = {each.job_id: each for each in scheduled}
        self.job_ids = self.scheduled.keys() | {job.pk for job in new_jobs}
        holds = Prefetch("holds", to_attr="listed_holds")
        bookings = Booking.objects.prefetch_related(holds)  # type: ignore[no-redef]
        self.bookings = {(each.planned_test_id, each.part): each for each in bookings}
        self.booked: dict[int, list[Placement]] = defaultdict(list)
        for booking in self.bookings.values():
            if booking.run_id is None:
                self.booked[booking.planned_test_id].append(placement_of(booking))
        self._shapes: dict[object, tuple[Shape, Fit]] = {}
        self._read_tests()
        self.underway = self._locate_open_runs()
        # Tests that no channel and no time would help, with the reason.
        self.barred: dict[int, str] = {}
        self.repeats: set[int] = set()
        self.chains = list(self._chains())
        self.lab = Lab(
            self.calendar.now,
            self.calendar.hours,
            self.equipment.planner_channels(),
            self.equipment.planner_shelves(),
            [each.placement for each in self.underway.values()],
        )

    def run_of(self, placement: Placement) -> Run | None:
        """The run that is in this part of its test now."""
        underway = self.underway.get(placement.task)
        return underway.run if underway and underway.placement.part == placement.part else None

    def _read_tests(self) -> None:
        busy = Run.objects.filter(status__in=OPEN_STATUSES, channel__isnull=False).values("planned_test")
        booked = [planned_id for planned_id, _ in self.bookings]
        wanted = PlannedTest.objects.filter(Q(plan__job__in=self.job_ids) | Q(pk__in=busy) | Q(pk__in=booked))
        ordered = wanted.select_related("sample").order_by("sample_id", "plan_id", "position")
        self.tests = {each.pk: each for each in ordered}
        plans = Plan.objects.in_bulk({each.plan_id for each in self.tests.values()})
        self.jobs = Job.objects.select_related("product").in_bulk({each.job_id for each in plans.values()})
        for plan in plans.values():
            plan.job = self.jobs[plan.job_id]
        for planned in self.tests.values():
            planned.plan = plans[planned.plan_id]
        self._runs: dict[int, list[Run]] = defaultdict(list)
        runs = Run.objects.filter(planned_test__in=list(self.tests)).exclude(status=Run.Status.CANCELLED)
        self._queued = list(runs.defer("latest", "columns", "warnings").order_by(*QUEUE_ORDER))
        for run in sorted(self._queued, key=lambda run: run.created_at):
            run.planned_test = self.tests[run.planned_test_id]
            self._runs[run.planned_test_id].append(run)
        newest = Result.objects.filter(run__in=runs).order_by("run_id", "-pk").distinct("run_id")
        self._results = {each.run_id: each for each in newest}

    def _locate_open_runs(self) -> dict[int, Underway]:
        def turn(run: Run) -> tuple[bool, bool]:
            # A sample that has its shelf place keeps it against one that has just been stored.
            stored = self.bookings.get((run.planned_test_id, 2 * run.leg + 1))
            return run.is_in_queue, not (stored and stored.run_id)

        runs = sorted((run for run in self._queued if run.is_open and run.channel_id), key=turn)
        shaped = [(run, self._shape(run.planned_test)[0]) for run in runs]
        return {
            each.run.planned_test_id: each
            for each in locate(shaped, self.bookings, self.equipment, self.calendar)
        }

    def _chains(self) -> Iterator[Chain]:
        loaded = dict(Loading.objects.filter(released_because="").values_list("sample_id", "channel_id"))
        for sample_id, own in groupby(self.tests.values(), lambda each: each.sample_id):
            tests = list(own)
            if not (tasks := tuple(self._tasks(tests))):
                continue
            busy = [self.underway[each.pk].placement for each in tests if each.pk in self.underway]
            last = max(busy, key=lambda each: each.end, default=None)
            position = Position(last.end, last.channel) if last else Position(0, loaded.get(sample_id))
            job = self.tests[tasks[0].id].plan.job
            due = self.calendar.tests_due(job.due_on) if job.due_on else NEVER
            yield Chain(sample_id, job.pk, tasks, position, job.priority, due)

    def _tasks(self, tests: Sequence[PlannedTest]) -> Iterator[Task]:
        """What is left of a test that has begun comes first."""
        begun_plans = {each.plan_id for each in tests if self._runs[each.pk]}
        yield from filter(None, map(self._remainder, tests))
        is_spent = False
        for planned in tests:
            runs = self._runs[planned.pk]
            is_open = any(run.is_open for run in runs)
            if planned.plan.job_id in self.job_ids and not planned.is_replaced and self._is_wanted(runs):
                spent = f"An abuse test before it spends {planned.sample}." if is_spent else None
                if why := " ".join(planned.test.warnings) or refusal(planned, planned.sample) or spent:
                    self.barred[planned.pk] = why
                    continue
                if runs:
                    self.repeats.add(planned.pk)
                yield self._task(planned, is_first=planned.plan_id not in begun_plans)
                begun_plans.add(planned.plan_id)
                is_open = True
            is_spent |= is_open and planned.test.abuse is not None

    def _is_wanted(self, runs: Sequence[Run]) -> bool:
        if not runs:
            return True
        results = [self._results.get(run.pk) for run in runs]
        if any(run.is_open for run in runs) or any(each and each.verdict == "pass" for each in results):
            return False
        failed = (each for each in results if each and each.verdict == "fail")
        return all(each.judgement.attempts_left for each in failed) and needs_repeat(runs[-1], results[-1])

    def _task(self, planned: PlannedTest, *, is_first: bool) -> Task:
        shape, fit = self._shape(planned)
        counts_age = is_first or get_standard(planned.plan.standard).age_counts_at_each_test
        start_by = self._last_start(planned) if counts_age else NEVER
        booked = self.booked[planned.pk]
        # What was booked for a run that has since stopped is no booking for its repeat.
        whole = tuple(booked) if booked and booked[0].part == 0 else ()
        return Task(planned.pk, shape.legs, fit, shape.unshelved, start_by, booked=whole)

    def _remainder(self, planned: PlannedTest) -> Task | None:
        if not (runs := self._runs[planned.pk]):
            return None
        if underway := self.underway.get(planned.pk):
            at = underway.placement
            stored = at if at.kind == Kind.STORAGE else None
            task = Task(
                planned.pk, underway.legs_left, self._shape(planned)[1], first_part=at.part + 1, stored=stored
            )
            if stored and underway.run.return_by:
                ahead = self.equipment.clock_ahead(self.equipment.channels[underway.run.channel_id])
                task = replace(task, return_by=minute(underway.run.return_by) - ahead)
        else:
            run, result = runs[-1], self._results.get(runs[-1].pk)
            is_undecided = result is None or result.verdict == "incomplete"
            if run.is_open or not is_undecided or run.outcome not in ("completed", "") or planned.is_replaced:
                return None
            shape, fit = self._shape(planned)
            if (
                shape.legs[-1].kind != Kind.BENCH
                or planned.plan.job_id not in self.job_ids
                or not manual.due_step(run)
            ):
                return None
            task = Task(planned.pk, shape.legs[-1:], fit, first_part=len(shape.legs) - 1)
        booked = tuple(each for each in self.booked[planned.pk] if each.part >= task.first_part)
        return replace(task, booked=booked) if task.legs else None

    def _shape(self, planned: PlannedTest) -> tuple[Shape, Fit]:
        own = (planned.plan_id, planned.test_id)
        if own not in self._shapes:
            job, test = planned.plan.job, planned.test
            # Like tests of different jobs become the same legs, which the planner is quicker with.
            like = (test.model_dump_json(), job.declared.rated_capacity_ah, job.simulated)
            if like not in self._shapes:
                self._shapes[like] = (
                    shape_of(test, job.declared),
                    self.equipment.fit(test, job.declared, job.simulated),
                )
            self._shapes[own] = self._shapes[like]
        return self._shapes[own]

    def _last_start(self, planned: PlannedTest) -> int:
        standard, made = get_standard(planned.plan.standard), planned.sample.manufactured_on

        def day(age_days: int) -> date:
            return made + timedelta(days=age_days)

        ages = range(max((self.calendar.day(self.calendar.now) - made).days, 0) + HORIZON_YEARS * 366)
        too_old = bisect_left(ages, True, key=lambda age_days: bool(standard.too_old(made, day(age_days))))
        return NEVER if too_old == len(ages) else self.calendar.end_of(day(too_old - 1)) - 1
