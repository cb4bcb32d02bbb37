"""A customer's pages."""

from django.core.paginator import Paginator
from django.db.models import Exists, OuterRef
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import Role
from apps.plans.models import Job
from apps.reports.models import JobRequest
from apps.reports.progress import jobs_of, tests_of

PAGE_SIZE = 20


@allow(Role.CUSTOMER)
def portal(request: UserRequest) -> HttpResponse:
    planned = Job.objects.filter(product=OuterRef("product"), created_at__gte=OuterRef("created_at"))
    waiting = JobRequest.objects.filter(
        ~Exists(planned),
        customer=request.user.customer,
        status__in=(JobRequest.Status.OPEN, JobRequest.Status.ACCEPTED),
    )
    page = Paginator(jobs_of(request.user), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "reports/portal.html", {"page": page, "waiting": waiting[:PAGE_SIZE]})


@allow(Role.CUSTOMER)
def progress(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(jobs_of(request.user), pk=pk)
    return render(request, "reports/progress.html", {"job": job, "rows": tests_of(job)})
