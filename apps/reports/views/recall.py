from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.reports.recall import reports_on
from apps.runs.equipment import runs_in_doubt
from apps.stations.models import Withdrawal

PAGE_SIZE = 25


@allow(*STAFF)
def recall(request: UserRequest, pk: int) -> HttpResponse:
    """A part of an instrument's page."""
    withdrawal = get_object_or_404(Withdrawal, pk=pk)
    runs = runs_in_doubt(withdrawal)
    listed = runs.select_related("planned_test__sample", "planned_test__plan__job").order_by("-created_at")
    context = {
        "withdrawal": withdrawal,
        "reports": reports_on(runs),
        "page": Paginator(listed, PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return render(request, "reports/_recall.html", context)
