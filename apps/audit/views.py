from django.http import HttpResponse
from django.shortcuts import render

from apps.accounts.access import UserRequest, allow
from apps.accounts.listing import searched_page
from apps.accounts.models import STAFF
from apps.audit.history import describe, events_of
from apps.audit.models import Event


@allow(*STAFF)
def trail(request: UserRequest) -> HttpResponse:
    subject = request.GET.get("subject", "").replace("\0", "")
    events = events_of(subject) if subject else Event.objects.all()
    context = searched_page(request, events, "who", "subject", "reason")
    context |= {"subject": subject, "entries": [describe(event) for event in context["page"]]}
    return render(
        request, "audit/_history.html" if request.headers.get("HX-Request") else "audit/trail.html", context
    )
