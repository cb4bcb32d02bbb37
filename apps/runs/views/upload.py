from django.contrib import messages
from django.http import FileResponse, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import BENCH, STAFF
from apps.plans.models import PlannedTest
from apps.runs.models import Upload
from apps.runs.result_forms import UploadForm
from apps.runs.uploads import upload_record
from apps.traces.errors import InputError


@allow(*BENCH)
def upload(request: UserRequest, pk: int) -> HttpResponse:
    planned = get_object_or_404(PlannedTest.objects.select_related("plan__job", "sample"), pk=pk)
    form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm()
    if form.is_valid():
        try:
            run = upload_record(
                planned, name=form.cleaned_data["file"].name, by=request.user, **form.cleaned_data
            )
        except InputError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, f"The record is stored as {run}, with {run.reading_count:,} readings.")
            return redirect(run)
    context = {
        "form": form,
        "title": "Upload a record",
        "lede": f"{planned.test_id} {planned.test.title}, on {planned.sample} of job {planned.plan.job}",
        "submit": "Upload and judge",
        "cancel_url": planned.get_absolute_url(),
    }
    return render(request, "ui/form_page.html", context)


@allow(*STAFF)
def original(request: UserRequest, pk: int) -> FileResponse:
    stored = get_object_or_404(Upload, pk=pk)
    return FileResponse(
        stored.file.open("rb"),
        as_attachment=True,
        filename=stored.name,
        content_type="application/octet-stream",
    )
