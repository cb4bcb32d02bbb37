from datetime import timedelta

import pytest
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from apps.runs.control import start_run
from apps.runs.models import Run
from apps.stations.models import Station
from tests import bench_factories, factories, run_factories


def test_metrics_show_a_late_and_silent_station(db, client, settings):
    settings.LABSYS_METRICS_TOKEN = "token"
    planned = run_factories.planned(run_factories.small_job())
    run = start_run(planned, bench_factories.channel(), factories.user("operator"))
    an_hour_ago = timezone.now() - timedelta(hours=1)
    Run.objects.filter(pk=run.pk).update(status="running", latest={"unix_s": an_hour_ago.timestamp()})
    Station.objects.update(last_seen_at=an_hour_ago)

    text = client.get("/metrics", headers={"Authorization": "Bearer token"}).content.decode()
    figures = {each.name: each for family in text_string_to_metric_families(text) for each in family.samples}
    assert figures["labsys_stale_stations"].value == 1
    assert figures["labsys_ingest_lag_seconds"].labels == {"station": "bench-1"}
    assert figures["labsys_ingest_lag_seconds"].value == pytest.approx(3600, abs=300)
    assert client.get("/metrics", headers={"Authorization": "Bearer other"}).status_code == 401
