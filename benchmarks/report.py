"""A 53-sample IEC 62133-2 report, rendered and signed, against WeasyPrint alone on the finished HTML.

    python -m benchmarks.report [SCALE]

`measure` needs an empty, migrated database. The scale multiplies the readings of each run.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

TARGET_RATIO = 1.5


def measure(scale: int) -> dict[str, Any]:
    from django.db import transaction
    from django.urls import reverse

    from apps.reports import approval, services, typesetting
    from apps.reports.certificates import ensure_certificate
    from tests import factories
    from tests.reports.whole_jobs import whole_job

    with transaction.atomic():
        # Japan's market adds the ten samples of the forced internal short.
        job = whole_job("iec62133-2", "portable-cell", scale, **{"iec62133-2": {"markets": ["JP"]}})
        signatory = factories.user("signatory")
        # A worker has its imports, fonts and key at hand.
        typesetting.typeset("reports/pdf/draft.html", {})
        ensure_certificate()
        reverse("reports:portal")
        with patch.object(typesetting, "typeset_html", wraps=typesetting.typeset_html) as typeset:
            started = _clocks()
            report = services.refresh_report(job.pk)
            assert report
            services.render_report(report.pk)
            report = approval.sign_report(report, signatory, factories.PASSWORD)
            whole_s, whole_cpu_s = _clocks() - started
        started = _clocks()
        typesetting.typeset_html(typeset.call_args_list[0].args[0])
        alone_s, alone_cpu_s = _clocks() - started
        transaction.set_rollback(True)
    return {
        "pages": report.pages,
        "seconds": whole_s,
        "baseline_seconds": alone_s,
        "ratio": whole_s / alone_s,
        # Without the database's share, but steadier on a busy machine.
        "cpu_ratio": whole_cpu_s / alone_cpu_s,
        "target_ratio": TARGET_RATIO,
    }


def _clocks() -> NDArray[np.float64]:
    return np.array([time.perf_counter(), time.process_time()])


def main() -> None:
    from labsys.bootstrap import set_up_django
    from labsys.datadir import DataDir
    from labsys.services.postgres import database_url, postgres_service
    from labsys.services.process import free_ports

    with tempfile.TemporaryDirectory() as folder:
        data, [port] = DataDir(Path(folder)), free_ports(1)
        data.create()
        with postgres_service(data, port, durable=False):
            os.environ |= {"LABSYS_DATA": folder, "DATABASE_URL": database_url(data, port)}
            set_up_django()
            from django.core.management import call_command

            call_command("migrate", verbosity=0)
            print(json.dumps(measure(int(sys.argv[1]) if sys.argv[1:] else 1), indent=2))


if __name__ == "__main__":
    main()
