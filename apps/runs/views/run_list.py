from django import forms
from django.core.paginator import Paginator
from django.db.models import Case, F, OuterRef, QuerySet, Subquery, When
from django.http import HttpResponse
from django.shortcuts import render

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.runs.models import Result, Run
from apps.runs.models.run import ACTIVE, OPEN_STATUSES, QUEUE_ORDER
from apps.stations.models import Channel

PAGE_SIZE = 50


class FilterForm(forms.Form):
    channel = forms.ModelChoiceField(Channel.objects.all())


class OpenThenEnded:
    """Two queries paged as one list, so that the lab's whole history is never sorted by state."""

    def __init__(self, first: QuerySet[Run], then: QuerySet[Run]) -> None:
        self._first, self._then = first, then
        self._first_count = first.count()

    def count(self) -> int:
        return self._first_count + self._then.count()

    def __getitem__(self, page: slice) -> list[Run]:
        start, stop = (max(edge - self._first_count, 0) for edge in (page.start, page.stop))
        return [*_for_display(self._first)[page], *_for_display(self._then)[start:stop]]


@allow(*STAFF)
def run_list(request: UserRequest) -> HttpResponse:
    chosen = FilterForm(request.GET)
    channel = chosen.cleaned_data["channel"] if chosen.is_valid() else None
    runs = channel.runs.all() if channel else Run.objects.all()
    open_runs = runs.filter(status__in=OPEN_STATUSES)
    active_first = Case(When(ACTIVE, then=0), default=1)
    listed = OpenThenEnded(
        open_runs.order_by(active_first, "channel__station__name", "channel__name", *QUEUE_ORDER),
        runs.exclude(status__in=OPEN_STATUSES).order_by("-created_at"),
    )
    heads = open_runs.order_by("channel_id", active_first, *QUEUE_ORDER).distinct("channel_id")
    held = Run.objects.filter(pk__in=Subquery(heads.values("pk"))).exclude(
        waits_after_stop=False, waits_for_sample=False
    )
    context: dict[str, object] = {
        "page": Paginator(listed, PAGE_SIZE).get_page(request.GET.get("page")),  # type: ignore[arg-type]
        "waiting": [run for run in _for_display(held) if run.is_waiting],
        "channel": channel,
    }
    return render(request, "runs/run_list.html", context)


def _for_display(runs: QuerySet[Run]) -> QuerySet[Run]:
    verdicts = Result.objects.filter(run=OuterRef("pk")).order_by("-pk").values("verdict")
    return runs.select_related("planned_test__sample", "channel__station").annotate(
        job_number=F("planned_test__plan__job__number"), newest_verdict=Subquery(verdicts[:1])
    )
