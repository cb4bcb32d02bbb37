"""From another cycler's files to a run, and from any run to a file."""

import shlex
import tempfile
from pathlib import Path
from typing import Any
from uuid import UUID

import numpy as np
from django.contrib import messages
from django.http import FileResponse, Http404, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import BENCH, STAFF
from apps.plans.models import PlannedTest
from apps.runs import imports
from apps.runs.import_work import plot_of
from apps.runs.models import RecordImport, Run, Upload
from apps.runs.readings import load_record
from apps.runs.upload_forms import MappingForm, StoreForm, UploadForm
from apps.runs.views.plot import WindowForm
from apps.traces.errors import InputError
from apps.traces.export import write_bdf
from apps.traces.opening import LARGEST_FILE_BYTES

Status = RecordImport.Status
_EXPORT_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}


@allow(*BENCH)
def upload(request: UserRequest, pk: int) -> HttpResponse:
    planned = get_object_or_404(PlannedTest.objects.select_related("plan__job", "sample"), pk=pk)
    form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm()
    if form.is_valid():
        with shown_on(form):
            files, log, ahead_h = form.cleaned_data.values()
            return redirect(imports.begin_import(planned, files, request.user, log, ahead_h or 0))
    context = {
        "form": form,
        "planned_test": planned,
        "largest_gb": LARGEST_FILE_BYTES // 10**9,
        "unfinished": planned.record_imports.exclude(status__in=(Status.STORED, Status.REFUSED)).defer(
            "found"
        ),
    }
    return render(request, "runs/upload/send.html", context)


def _import(pk: UUID) -> RecordImport:
    related = ("planned_test__plan__job", "planned_test__sample")
    return get_object_or_404(RecordImport.objects.select_related(*related), pk=pk)


def _page(request: UserRequest, shown: RecordImport, template: str, **context: Any) -> HttpResponse:
    context |= {"import": shown, "found": shown.found, "planned_test": shown.planned_test}
    return render(request, f"runs/upload/{template}.html", context)


@allow(*BENCH)
def record_import(request: UserRequest, pk: UUID) -> HttpResponse:
    shown = _import(pk)
    if shown.run:
        stored, rows = " and ".join(shown.found["stored"]), shown.run.reading_count
        messages.success(request, f"The record is stored as {stored}, with {rows:,} readings.")
        return redirect(shown.run)
    if shown.status == Status.NEEDS_COLUMNS:
        return _page(request, shown, "columns", form=MappingForm(shown))
    if shown.status == Status.NEEDS_CHANNEL:
        return _page(request, shown, "channel")
    if shown.status != Status.PREVIEW:
        return _page(request, shown, "refused" if shown.status == Status.REFUSED else "working")
    form = StoreForm(shown, request.POST if request.method == "POST" else None)
    if form.is_valid():
        with shown_on(form):
            imports.confirm_import(shown, by=request.user, **form.cleaned_data)
            return redirect(shown)
    options = shown.mappings.get(shown.found.get("table", {}).get("signature"), [])
    command = shlex.join(word for option in options for word in ("--column", option))
    return _page(request, shown, "preview", form=form, command=command)


@allow(*BENCH)
def progress(request: UserRequest, pk: UUID) -> HttpResponse:
    shown = _import(pk)
    if shown.status not in RecordImport.WORKING:
        return HttpResponseClientRefresh()
    return _page(request, shown, "_progress")


@allow(*BENCH)
def columns(request: UserRequest, pk: UUID) -> HttpResponse:
    shown = _import(pk)
    if shown.status not in RecordImport.WAITING or "table" not in shown.found:
        return redirect(shown)
    form = MappingForm(shown, request.POST if request.method == "POST" else None)
    if form.is_valid():
        with shown_on(form):
            imports.map_columns(shown, form.options(), form.cleaned_data["keep"])
            return redirect(shown)
    return _page(request, shown, "columns", form=form)


@allow(*BENCH)
def channel(request: UserRequest, pk: UUID) -> HttpResponse:
    shown = _import(pk)
    if request.method != "POST" and shown.status in RecordImport.WAITING and "channels" in shown.found:
        return _page(request, shown, "channel")
    if request.method == "POST":
        try:
            imports.pick_channel(shown, request.POST.get("channel", ""))
        except InputError as error:
            messages.error(request, str(error))
    return redirect(shown)


@allow(*BENCH)
@require_POST
def discard(request: UserRequest, pk: UUID) -> HttpResponse:
    shown = _import(pk)
    try:
        imports.discard_import(shown)
    except InputError as error:
        messages.error(request, str(error))
        return redirect(shown)
    messages.success(request, "The upload was discarded. Nothing of it is kept.")
    return redirect(shown.planned_test)


@allow(*BENCH)
def plot(request: UserRequest, pk: UUID) -> HttpResponse:
    shown, window = _import(pk), WindowForm(request.GET)
    if not window.is_valid():
        return JsonResponse({"detail": f"{' and '.join(window.errors)} must be in seconds."}, status=400)
    record = plot_of(shown, **window.cleaned_data) if shown.status == Status.PREVIEW else None
    return JsonResponse(
        {
            "live": False,
            "simulated": shown.found.get("simulated", False),
            "readings": 0 if record is None else shown.found["summary"]["rows"],
            "columns": {
                name: np.where(np.isfinite(column), column.astype(object), np.array(None)).tolist()
                for name, column in (record.columns() if record else {}).items()
            },
        }
    )


@allow(*STAFF)
def original(request: UserRequest, pk: int) -> FileResponse:
    stored = get_object_or_404(Upload, pk=pk)
    return FileResponse(
        stored.file.open("rb"),
        as_attachment=True,
        filename=stored.name,
        content_type="application/octet-stream",
    )


@allow(*STAFF)
def export(request: UserRequest, pk: UUID, kind: str) -> FileResponse:
    run = get_object_or_404(Run, pk=pk)
    if kind not in _EXPORT_TYPES or (record := load_record(run)) is None:
        raise Http404("There are no such readings.")
    name = f"{run.number}{'-simulated' if run.simulated else ''}.bdf.{kind}"
    with tempfile.TemporaryDirectory(prefix="labsys-export-") as folder:
        write_bdf(record, Path(folder) / name, simulated=run.simulated)
        # The open file outlives its folder, and goes when the response is closed.
        file = (Path(folder) / name).open("rb")
    return FileResponse(file, as_attachment=True, filename=name, content_type=_EXPORT_TYPES[kind])
