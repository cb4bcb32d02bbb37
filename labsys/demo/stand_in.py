"""The operator whom the demo plays. It touches only the runs that it started itself."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db.models import Exists, OuterRef

from apps.accounts.models import Role
from apps.bench.errors import BenchError
from apps.bench.hands import SimulatorHands
from apps.plans.models import Job
from apps.runs import control, job_changes, manual
from apps.runs.entries import record_observations
from apps.runs.models import Run
from apps.samples.models import Sample
from apps.traces.errors import InputError
from labsys.demo import staff
from labsys.demo.forms import fill_in
from labsys.demo.scenarios import Scenario

BROKEN_OFF = "Simulated: the demo was stopped during this abuse test, which is never resumed."


class StandIn:
    def __init__(self, hands: dict[str, SimulatorHands]) -> None:
        # By the name of their bench.
        self.hands = hands
        self._user = staff.stand_in()
        self._dealt_with: set[UUID] = set()
        self._complaints: set[str] = set()

    def attend(self) -> None:
        """Arms what is due, fills in forms and says what was seen."""
        runs = Run.objects.filter(created_by=self._user).exclude(pk__in=self._dealt_with)
        is_idle = runs.filter(status=Run.Status.QUEUED, needs_arming=False)
        for run in runs.exclude(pk__in=is_idle).select_related("planned_test__plan", "channel__station"):
            with self._undeterred():
                if run.is_in_queue and not run.armed_at and not run.waits_after_stop:
                    control.arm_run(run, self._user)
                elif run.is_open and (step := manual.due_step(run)):
                    fill_in(run, step, self._user)
                elif run.status == Run.Status.ENDED and self._wind_up(run):
                    self._dealt_with.add(run.pk)

    def load(self, scenario: Scenario, job: Job) -> None:
        """Puts a sample that has not been tested yet on each of the scenario's places that is free."""
        runs = Run.objects.filter(planned_test__sample=OuterRef("pk"))
        fresh = Sample.objects.filter(~Exists(runs), planned_tests__plan__job=job, state=Sample.State.IN_LAB)
        for channel in map(scenario.bench.channel, scenario.places):
            if not control.queue_of(channel).exists() and (sample := fresh.order_by("pk").first()):
                with self._undeterred():
                    [first, *_] = control.start_sample(job, sample, channel, self._user)
                    if first.needs_arming:
                        control.arm_run(first, self._user)

    def _wind_up(self, run: Run) -> bool:
        """False if it must be looked at again."""
        planned = run.planned_test
        while run.outcome == "completed" and (step := manual.due_step(run)):
            fill_in(run, step, self._user)
        if run.reading_count and run.channel and (hazards := planned.test.forbidden_hazards):
            has_burnt = self.hands[run.channel.station.name].has_burnt(planned.sample.serial)
            answered = set(run.entries.values_list("name", flat=True))
            if seen := {name: has_burnt and name == "fire" for name in hazards if name not in answered}:
                record_observations(run, seen, self._user)
                return False
        if run.outcome == "error" and run.needs_arming and not planned.is_replaced:
            if run.needs_judging:
                return False
            for spare in job_changes.free_spares(planned.plan)[:1]:
                manager = staff.person(Role.MANAGER)
                job_changes.replace_sample(planned.plan, planned.sample, spare, BROKEN_OFF, manager)
        return True

    @contextmanager
    def _undeterred(self) -> Iterator[None]:
        """A visitor may have changed anything, and the demo goes on."""
        try:
            yield
        except (InputError, BenchError) as error:
            if str(error) not in self._complaints:
                self._complaints.add(str(error))
                print(f"The simulated operator cannot go on with a run: {error}", file=sys.stderr, flush=True)
