"""A 53-sample IEC 62133-2 report, rendered and signed, against WeasyPrint alone on the finished HTML.

The scale multiplies the readings of each run.
"""

from functools import partial
from pathlib import Path
from unittest.mock import patch

from django.db import transaction
from django.urls import reverse

from apps.reports import approval, services, typesetting
from apps.reports.certificates import ensure_certificate
from benchmarks.fleet import settle_database
from benchmarks.measuring import Figure, best_seconds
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
    pages = []

    def issue() -> None:
        with transaction.atomic():
            report = services.refresh_report(job.pk)
            assert report
            services.render_report(report.pk)
            pages.append(approval.sign_report(report, signatory, factories.PASSWORD).pages)
            transaction.set_rollback(True)

    with patch.object(typesetting, "typeset_html", wraps=typesetting.typeset_html) as typeset:
        issue()
    alone = partial(typesetting.typeset_html, typeset.call_args_list[0].args[0])
    whole_s, alone_s = best_seconds(issue, alone, rounds=5)
    return [Figure(f"{pages[0]} pages, rendered and signed, to WeasyPrint alone", whole_s, alone_s, "s", 1.5)]
