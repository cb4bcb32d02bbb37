"""What waits for an operator. Each queue costs a fixed number of queries."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.urls import reverse
from django.utils import timezone

from apps.desk.needs import FETCHED, Need, Queue
from apps.plans.models import Job
from apps.runs import history, manual
from apps.runs.models import Result, Run, RunEvent
from apps.runs.models.run import ACTIVE, QUEUE_ORDER
from apps.scheduling import attention
from apps.scheduling.models import Booking
from apps.standards.procedure import plain_steps
from apps.standards.steps import Rest
from apps.stations.alerts import open_alerts

OPEN_JOBS = (Job.Status.PLANNED, Job.Status.TESTING, Job.Status.BLOCKED)
# Far enough to see Monday's work on a Friday.
STORAGE_NOTICE = timedelta(days=4)
_MOST_HALTED = 50


def alarms() -> Queue:
    """The others are about calibrations, which have a queue of their own, or can wait on their page."""
    url = reverse("stations:alert_list")
    needs = [
        Need(url, each.about, each.message, ("at", each.last_at), simulated=each.simulated)
        for each in open_alerts().filter(urgent=True)[:FETCHED]
    ]
    return Queue("Alarms", needs, url, "now")


def halted_runs() -> Queue:
    """Those whose rest closes soonest come first."""
    last_step = RunEvent.objects.filter(run=OuterRef("pk"), kind="step").order_by("-index")
    halted = (
        _runs()
        .select_related("planned_test__plan")
        .filter(Q(status=Run.Status.PAUSED) | Q(status=Run.Status.RUNNING) & ~Q(awaited_step=""))
        .annotate(step_said=Subquery(last_step.values("message")[:1]))
        .annotate(step_began=Subquery(last_step.values("at")[:1]))
    )
    needs = []
    for run in halted[:_MOST_HALTED]:
        steps = history.manual_steps(run.planned_test.test)
        step = next((each for each in steps if each.id == run.awaited_step), None)
        detail = f"{step.title}, on {run.channel}." if step else f"Paused on {run.channel}."
        url = reverse("runs:step", args=[run.pk, step.id]) if step else run.get_absolute_url()
        closes = rest_closes_at(run, run.step_said or "", run.step_began)
        needs.append(_need(run, detail, url, ("rest closes", closes) if closes else None))
    needs.sort(key=lambda each: (each.when is None, each.when))
    return Queue("Stations waiting for you", needs, f"{reverse('desk:wall')}?state=waiting", "now")


def rest_closes_at(run: Run, step_said: str, step_began: datetime | None) -> datetime | None:
    """If the last step that the station began is a rest with a longest length, when that is over."""
    longest_s = [
        step.window.max_s
        for step in plain_steps(run.planned_test.test.steps)
        if isinstance(step, Rest) and step.window.max_s and not step.advisory
        if step_said.startswith(f"{step.clause}: rest")
    ]
    return step_began + timedelta(seconds=min(longest_s)) if longest_s and step_began else None


def storages_ending() -> Queue:
    stored = _runs().filter(status=Run.Status.STORED, return_from__lte=timezone.now() + STORAGE_NOTICE)
    needs = []
    for run in stored.order_by("return_by", "return_from")[:FETCHED]:
        assert run.return_from
        detail = f"It can go back on a channel from {timezone.localtime(run.return_from):%Y-%m-%d %H:%M}."
        needs.append(_need(run, detail, when=("by", run.return_by) if run.return_by else None))
    return Queue("Storages ending", needs, f"{reverse('runs:run_list')}?status=stored", "now")


def queues_held() -> Queue:
    """The runs whose turn has come on a free channel, and that do not start by themselves."""
    is_busy = Exists(Run.objects.filter(ACTIVE, channel=OuterRef("channel")))
    is_away = Exists(
        Run.objects.filter(status=Run.Status.STORED, planned_test__sample=OuterRef("planned_test__sample"))
    )
    queued = Run.objects.filter(~is_busy, ~is_away, status=Run.Status.QUEUED, channel__isnull=False)
    heads = queued.order_by("channel_id", *QUEUE_ORDER).distinct("channel_id").values("pk")
    is_held = (
        Q(needs_arming=True, armed_at=None)
        | Q(waits_after_stop=True)
        | Q(waits_for_sample=True, simulated=False)
        | ~Q(held_because="")
    )
    needs = [
        _need(run, f"Review and arm it on {run.channel}.", reverse("runs:arm", args=[run.pk]))
        if run.awaits_arming
        else _need(run, run.held_because or f"It waits on {run.channel} until someone lets it start.")
        for run in _runs().filter(is_held, pk__in=heads)[:FETCHED]
    ]
    return Queue("Runs to arm or let start", needs, f"{reverse('runs:run_list')}?status=queued")


def evidence_due() -> Queue:
    needs = []
    for run in _unsettled("incomplete", "planned_test__plan", "finished_steps"):
        if step := manual.due_step(run):
            needs.append(_need(run, f"By hand: {step.title}.", reverse("runs:step", args=[run.pk, step.id])))
        else:
            needs.append(_need(run, _first(run, "missing")))
    return Queue("Observations and entries due", needs, f"{reverse('runs:run_list')}?verdict=incomplete")


def invalid_runs() -> Queue:
    needs = [_need(run, _first(run, "deviation")) for run in _unsettled("invalid")]
    return Queue("Runs to repeat or accept", needs, f"{reverse('runs:run_list')}?verdict=invalid")


def to_load() -> Queue:
    needs = [_booked(each, each.problem) for each in attention.refused_starts()[:FETCHED]]
    needs += [
        _booked(each, f"Put it on {each.where} for {each.planned_test.test_id}.")
        for each in attention.samples_to_load().filter(problem="")[:FETCHED]
    ]
    return Queue("Samples to load", needs, reverse("scheduling:loading"))


def to_unload() -> Queue:
    url = reverse("scheduling:loading")
    needs = [
        Need(url, each.sample, f"Take it off {each.channel}. {each.released_because}")
        for each, _ in attention.samples_to_unload()
    ]
    return Queue("Samples to take off", needs, url)


def by_hand() -> Queue:
    needs = [
        _booked(each, f"Do {each.planned_test.test_id}.", each.planned_test.get_absolute_url())
        for each in attention.work_by_hand()[:FETCHED]
    ]
    return Queue("Work by hand", needs, reverse("scheduling:loading"))


def _runs() -> QuerySet[Run]:
    return Run.objects.select_related("planned_test__sample", "channel__station")


def _unsettled(verdict: str, *prefetched: str) -> QuerySet[Any]:
    """The runs of open jobs that have this verdict, and that no other run has followed."""
    newest = Result.objects.filter(run=OuterRef("pk")).order_by("-pk")
    later = Run.objects.filter(planned_test=OuterRef("planned_test"), created_at__gt=OuterRef("created_at"))
    return (
        _runs()
        .filter(status=Run.Status.ENDED, needs_judging=False, planned_test__is_replaced=False)
        .filter(planned_test__plan__job__status__in=OPEN_JOBS)
        .filter(~Exists(later.exclude(status=Run.Status.CANCELLED)))
        .alias(verdict=Subquery(newest.values("verdict")[:1]))
        .filter(verdict=verdict)
        .annotate(findings=Subquery(newest.values("content__findings")[:1]))
        .prefetch_related(*prefetched)
        .order_by("ended_at")[:FETCHED]
    )


def _first(run: Any, kind: str) -> str:
    return next((each["message"] for each in run.findings or () if each["kind"] == kind), "")


def _need(run: Run, detail: str, url: str = "", when: tuple[str, datetime] | None = None) -> Need:
    now = run.channel.station.now() if run.channel else timezone.now()
    is_overdue = when is not None and when[1] < now
    return Need(url or run.get_absolute_url(), run.planned_test, detail, when, is_overdue, run.simulated)


def _booked(booking: Booking, detail: str, url: str = "") -> Need:
    url = url or reverse("scheduling:loading")
    return Need(url, booking.sample, detail, ("at", booking.start), booking.start < timezone.now())
