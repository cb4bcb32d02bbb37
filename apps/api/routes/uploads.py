"""Other cyclers' files. A worker reads and stores them, so a client polls the import's `status`."""

from typing import Annotated

from django.core.files import File
from django.http import HttpResponseBase
from pydantic import Field

from apps.accounts.access import UserRequest
from apps.accounts.models import BENCH, STAFF, User
from apps.api.generic import collection
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.plans.models import PlannedTest
from apps.runs import imports
from apps.runs.models import RecordImport, Upload
from apps.runs.views.upload import original

IMPORT = Record(
    RecordImport, "planned_test status files channel found problem stage percent run created_by created_at"
)
collection("imports/{record_import}/", IMPORT, sort="created_at")


@operation("POST tests/{planned_test}/upload/", BENCH, status=202)
def upload(
    planned_test: PlannedTest,
    by: User,
    files: list[File],
    chamber_log: File | None = None,
    chamber_clock_ahead_h: Annotated[float, Field(ge=-26, le=26)] = 0,
) -> RecordImport:
    """Send a cycler's export, in one file or in parts, to be read."""
    return imports.begin_import(planned_test, files, by, chamber_log, chamber_clock_ahead_h)


offer(
    "POST imports/{record_import}/columns/",
    BENCH,
    "Say which column is which.\n\nEach option is as for `labsys read --column`.",
    imports.map_columns,
    "options keep",
)
offer(
    "POST imports/{record_import}/channel/",
    BENCH,
    "Choose one of the file's channels.",
    imports.pick_channel,
    "channel",
)
offer(
    "POST imports/{record_import}/store/",
    BENCH,
    "Store the previewed record as a run of each test.",
    imports.confirm_import,
    "tests instruments started_at simulated",
    status=202,
)
offer(
    "DELETE imports/{record_import}/", BENCH, "Discard an upload that is not stored.", imports.discard_import
)

UPLOAD = Record(Upload, "run name sha256 format channel options created_by created_at")
collection("uploads/{upload}/", UPLOAD, search="name", filters={"sha256": "sha256"})


@operation("GET uploads/{upload}/file/", STAFF)
def download_original(request: UserRequest, upload: Upload) -> HttpResponseBase:
    """Download a cycler's export as it was sent."""
    return original(request, upload.pk)
