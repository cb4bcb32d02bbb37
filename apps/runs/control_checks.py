"""Whether a sample's tests may join a channel's queue."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from apps.accounts.models import Lab
from apps.plans.models import Job, Plan, PlannedTest
from apps.runs.gate import held_by_gate
from apps.runs.models import Result, Run
from apps.runs.models.run import QUEUE_STATUSES
from apps.runs.sample_use import refusal
from apps.samples.models import Sample
from apps.standards.describe import expected_duration_s
from apps.standards.registry import get_standard
from apps.stations.fitness import Demands
from apps.stations.models import Channel


class SampleTests:
    """One sample's tests in a job, in order, with what has become of each."""

    def __init__(
        self,
        sample: Sample,
        tests: list[PlannedTest],
        runs: list[Run],
        results: dict[object, Result],
        lab: Lab,
        gated: dict[int, dict[str, str]],
    ) -> None:
        self.sample, self.tests = sample, tests
        self._runs, self._results, self._lab = runs, results, lab
        self._gated = gated
        self._demands: dict[int, Demands] = {}

    @classmethod
    def of(cls, job: Job, sample: Sample | None = None) -> list["SampleTests"]:
        """Every sample of a job, or the one given, in a fixed number of queries."""
        plans = {plan.pk: plan for plan in job.plans.all()}
        planned = PlannedTest.objects.filter(plan__job=job, **({"sample": sample} if sample else {}))
        by_sample: dict[Sample, list[PlannedTest]] = {}
        for test in planned.select_related("sample").order_by("sample_id", "plan_id", "position"):
            test.plan = plans[test.plan_id]
            by_sample.setdefault(test.sample, []).append(test)
        runs = list(
            Run.objects.filter(planned_test__sample__in=list(by_sample))
            .exclude(status=Run.Status.CANCELLED)
            .select_related("planned_test", "channel__station")
        )
        results: dict[object, Result] = {each.run_id: each for each in Result.objects.filter(run__in=runs)}
        lab = Lab.get()
        gated = {pk: held_by_gate(plan) for pk, plan in plans.items()}
        return [
            cls(
                each,
                tests,
                [run for run in runs if run.planned_test.sample_id == each.pk],
                results,
                lab,
                gated,
            )
            for each, tests in by_sample.items()
        ]

    @cached_property
    def open_runs(self) -> list[Run]:
        return [run for run in self._runs if run.is_open and run.channel]

    @cached_property
    def outstanding(self) -> list[PlannedTest]:
        """Not passed, not under way, not failed for good, and on a sample that can still be used."""
        return [
            test
            for test in self.tests
            if not refusal(test, self.sample)
            and not self._settled(test)
            and not any(
                result.verdict == "fail" and not result.judgement.attempts_left
                for result in self._results_of(test)
            )
        ]

    def demands(self, planned: PlannedTest) -> Demands:
        if planned.pk not in self._demands:
            self._demands[planned.pk] = Demands(planned.test, planned.plan.job.declared, self._lab)
        return self._demands[planned.pk]

    def problems(self, wanted: Sequence[PlannedTest]) -> list[str]:
        """What stands in the way on any channel."""
        found = []
        for planned in wanted:
            name = f"Test {planned.test_id} on {self.sample}"
            found += [f"{name} cannot be started: {warning}" for warning in planned.test.warnings]
            if why := refusal(planned, self.sample):
                found.append(why)
            elif why := self._gated[planned.plan_id].get(planned.test_id):
                found.append(f"{name} cannot be started. {why}")
            elif abuse := self._abuse_ahead(planned, wanted):
                found.append(f"{name} cannot follow {abuse.test_id}, an abuse test that spends the sample.")
            if state := self._settled(planned):
                found.append(f"{name} {state}.")
            # A test with warnings can never be run, so the ones after it do not wait for it.
            if missing := [
                other.test_id
                for other in self.tests
                if other.plan_id == planned.plan_id
                and other.position < planned.position
                and not (other in wanted or self._runs_of(other) or other.test.warnings)
            ]:
                found.append(f"{name} comes after {', '.join(missing)}, which must be run or queued first.")
        return list(dict.fromkeys(found))

    def channel_problems(self, wanted: Sequence[PlannedTest], channel: Channel, wait: timedelta) -> list[str]:
        """`wait` is how long the channel's present queue should take."""
        if elsewhere := next((run.channel for run in self.open_runs if run.channel != channel), None):
            return [f"Sample {self.sample} is on {elsewhere} until its runs there have ended."]
        start = channel.station.now() + wait
        begun = {run.planned_test.plan_id for run in self._runs if run.started_at or run.is_open}
        begun |= {run.planned_test.plan_id for run in self._runs if run.source == Run.Source.UPLOAD}
        found = []
        for planned in wanted:
            standard = get_standard(planned.plan.standard)
            if standard.age_counts_at_each_test or planned.plan_id not in begun:
                begun.add(planned.plan_id)
                day = start.astimezone(ZoneInfo(self._lab.time_zone)).date()
                if why := standard.too_old(self.sample.manufactured_on, day):
                    found.append(why)
            found += self.demands(planned).channel_problems(channel, start)
            start += self.demands(planned).duration
        return list(dict.fromkeys(found))

    def _abuse_ahead(self, planned: PlannedTest, wanted: Sequence[PlannedTest]) -> PlannedTest | None:
        """An abuse test that has not spent the sample yet, and will have by the time of this one."""
        for other in self.tests:
            is_coming = other in wanted or any(run.is_open for run in self._runs_of(other))
            if other.position < planned.position and is_coming and other.test.abuse:
                return other
        return None

    def _runs_of(self, planned: PlannedTest) -> list[Run]:
        return [run for run in self._runs if run.planned_test_id == planned.pk]

    def _results_of(self, planned: PlannedTest) -> list[Result]:
        return [self._results[run.pk] for run in self._runs_of(planned) if run.pk in self._results]

    def _settled(self, planned: PlannedTest) -> str | None:
        for run in self._runs_of(planned):
            if run.is_open:
                return f"is already {run.status} as {run}"
            # Its verdict and the attempts that it used decide whether another run may follow.
            if run.needs_judging:
                return f"waits for the verdict on {run}"
        if any(result.verdict == "pass" for result in self._results_of(planned)):
            return "has already passed"
        return None


def queue_lengths(channels: Iterable[Channel]) -> dict[int | None, timedelta]:
    """By channel, how long its open runs should still take. An idle channel is left out."""
    rows = list(
        Run.objects.filter(channel__in=channels, status__in=QUEUE_STATUSES).values_list(
            "channel_id", "planned_test__plan_id", "planned_test__test_id", "progress"
        )
    )
    durations_s = {
        (plan.pk, test.id): expected_duration_s(test, plan.job.declared)
        for plan in Plan.objects.filter(pk__in={row[1] for row in rows}).select_related("job")
        for test in plan.frozen.tests
    }
    lengths: dict[int | None, timedelta] = {}
    for channel_id, plan_id, test_id, progress in rows:
        left = timedelta(seconds=durations_s[plan_id, test_id] * (1 - progress))
        lengths[channel_id] = lengths.get(channel_id, timedelta()) + left
    return lengths
