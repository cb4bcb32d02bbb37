"""A 53-sample IEC 62133-2 report, rendered and signed, against WeasyPrint alone on the finished HTML.

The scale multiplies the readings of each run.
"""

import time
from pathlib import Path
from unittest.mock import patch

from django.db import transaction
from django.urls import reverse

from apps.reports import approval, services, typesetting
from apps.reports.certificates import ensure_certificate
from benchmarks.fleet import settle_database
from benchmarks.measuring import Figure, seconds
from labsys.collector import settle_collector
from tests import factories
from tests.reports.whole_jobs import whole_job


def measure(scale: int, folder: Path) -> list[Figure]:
    with transaction.atomic():
        # Japan's market adds the ten samples of the forced internal short.
        job = whole_job("iec62133-2", "portable-cell", scale, **{"iec62133-2": {"markets": ["JP"]}})
    signatory = factories.user("signatory")
    settle_database()
    # A worker has its imports, fonts and key at hand.
    typesetting.typeset("reports/pdf/draft.html", {})
    ensure_certificate()
    reverse("reports:portal")
    settle_collector()
    with patch.object(typesetting, "typeset_html", wraps=typesetting.typeset_html) as typeset:
        began_s = time.perf_counter()
        report = services.refresh_report(job.pk)
        assert report
        services.render_report(report.pk)
        report = approval.sign_report(report, signatory, factories.PASSWORD)
        whole_s = time.perf_counter() - began_s
    alone_s = seconds(lambda: typesetting.typeset_html(typeset.call_args_list[0].args[0]))
    return [
        Figure(f"{report.pages} pages, rendered and signed, to WeasyPrint alone", whole_s, alone_s, "s", 1.5)
    ]
