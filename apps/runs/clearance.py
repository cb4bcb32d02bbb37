"""What must hold when a run joins a queue, and again when its turn comes, which may be months later."""

from collections.abc import Iterator
from datetime import timedelta

from django.utils import timezone

from apps.bench.temperatures import may_share_chamber
from apps.runs.models import Run
from apps.runs.models.run import ACTIVE
from apps.samples.models import Sample
from apps.standards.plan import Test
from apps.stations.fitness import Demands
from apps.stations.models import Channel

# Whoever armed a test is taken to be at the bench for this long.
ARMING_HOLDS = timedelta(minutes=15)


def is_armed(run: Run) -> bool:
    return run.armed_at is not None and timezone.now() - run.armed_at <= ARMING_HOLDS


def service_problems(channel: Channel) -> Iterator[str]:
    """Why no output may go on there, not even that of a run which a restart has interrupted."""
    if not channel.in_service:
        yield f"Channel {channel} is out of service."
    for instrument in channel.instruments:
        if not instrument.in_service and instrument != channel.ac_meter:
            yield f"{instrument} is out of service."
    if not (channel.has_watchdog or channel.unattended_allowed):
        yield f"Channel {channel} has no watchdog, and no manager has allowed its unattended use."


def safety_problems(channel: Channel, sample: Sample, test: Test) -> Iterator[str]:
    yield from service_problems(channel)
    if test.abuse and not channel.fit_for_abuse:
        yield f"Test {test.id} is an abuse test, and channel {channel} is not fit for abuse."
    if sample.state != Sample.State.IN_LAB:
        yield f"Sample {sample} is {sample.get_state_display().lower()}."
    if sample.spent:
        yield f"Sample {sample} is spent: it has been through an abuse test."


def start_problems(run: Run, channel: Channel) -> list[str]:
    """Why this run could not start on that channel now."""
    planned = run.planned_test
    demands, now = Demands(planned.test, planned.plan.job.declared), channel.station.now()
    if run.return_from:
        demands.duration *= 1 - run.progress
    found = [*safety_problems(channel, planned.sample, planned.test), *demands.channel_problems(channel, now)]
    found += [
        f"{each} is out of service." for each in demands.instruments_used(channel) if not each.in_service
    ]
    return list(dict.fromkeys(found))


def chamber_problems(run: Run, channel: Channel) -> list[str]:
    """These pass by themselves, so they hold a run in its queue and never keep it from joining."""
    if channel.chamber_id is None:
        return []
    others = Run.objects.filter(ACTIVE, channel__chamber=channel.chamber_id).exclude(pk=run.pk)
    return [
        f"{channel.chamber} is in use by {other}, whose test cannot share it with this one."
        for other in others.select_related("planned_test__plan")
        if not may_share_chamber(run.planned_test.test, other.planned_test.test)
    ][:1]
