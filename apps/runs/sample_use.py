"""Whether a sample may still be tested, and what spends it."""

from datetime import datetime, timedelta

from apps.plans.models import PlannedTest
from apps.plans.services import unavailability
from apps.runs.models import Run
from apps.samples.models import Sample
from apps.traces.errors import InputError

# Two uploads of one record differ by no more than this in their start.
_SAME_START = timedelta(minutes=1)


def refusal(planned_test: PlannedTest, sample: Sample) -> str | None:
    """Why no new run of this test may begin, if none may."""
    if planned_test.is_replaced:
        return f"A spare has taken the place of {sample} in this job."
    if why := unavailability(sample):
        return f"{sample} cannot be used. {why}"
    return None


def claim_sample(planned_test: PlannedTest, started_at: datetime) -> None:
    """Call it in the transaction that makes an uploaded or manual run. An abuse test spends the sample.

    A spent sample still takes the record of what was done before its abuse test, or of that test itself.
    """
    sample = Sample.objects.select_for_update(no_key=True).get(pk=planned_test.sample_id)
    planned_test.refresh_from_db(fields=["is_replaced"])
    abused = abuse_runs(sample.pk)
    if abused and not spent_before(planned_test, started_at, abused):
        sample.spent = False
    if why := refusal(planned_test, sample):
        raise InputError(why)
    if planned_test.test.abuse:
        if busy := next(
            (run for run in Run.objects.filter(planned_test__sample=sample) if run.is_open), None
        ):
            raise InputError(f"{sample} is still on a station for {busy}. End or cancel that run first.")
        Sample.objects.filter(pk=sample.pk).update(spent=True)


def abuse_runs(sample_id: int, before: datetime | None = None) -> list[Run]:
    """Those that began, oldest first."""
    begun = Run.objects.filter(planned_test__sample=sample_id, started_at__isnull=False).order_by(
        "started_at"
    )
    if before:
        begun = begun.filter(started_at__lt=before)
    return [run for run in begun.select_related("planned_test__plan") if run.planned_test.test.abuse]


def spent_before(planned_test: PlannedTest, started_at: datetime, abused: list[Run]) -> Run | None:
    """The abuse run that rules out a run of this test with this start. Of two abuse runs, each does."""
    for run in abused:
        assert run.started_at
        if run.planned_test_id == planned_test.pk and abs(run.started_at - started_at) <= _SAME_START:
            continue
        if planned_test.test.abuse or run.started_at < started_at:
            return run
    return None
