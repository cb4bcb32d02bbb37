"""The pages that need no login."""

import hashlib

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.cache import never_cache

from apps.accounts.access import public
from apps.accounts.posting import posted
from apps.reports import certificates
from apps.reports.forms import CheckForm
from apps.reports.models import Report


@public
@never_cache
def check(request: HttpRequest, token: str) -> HttpResponse:
    """Names no customer, product, result or reason. A visitor's file is hashed, never opened or kept."""
    report = get_object_or_404(Report, token=token, status=Report.Status.ISSUED)
    form, is_same = CheckForm(posted(request), request.FILES or None), None
    if form.is_valid():
        digest = hashlib.sha256()
        for chunk in form.cleaned_data["file"].chunks():
            digest.update(chunk)
        is_same = digest.hexdigest() == report.pdf_sha256
    context = {
        "number": report.number,
        "standing": report.standing,
        "simulated": report.simulated,
        "form": form,
        "is_same": is_same,
    }
    response = render(request, "reports/check.html", context)
    response["X-Robots-Tag"] = "noindex"
    return response


@public
def lab_ca(request: HttpRequest) -> HttpResponse:
    response = HttpResponse(certificates.public_ca_pem(), content_type="application/x-pem-file")
    response["Content-Disposition"] = 'attachment; filename="lab-ca.pem"'
    return response
