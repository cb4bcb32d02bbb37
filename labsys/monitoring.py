"""/healthz, /readyz and /metrics. They come before the other middleware, which needs the database."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from django.conf import settings
from django.db import DatabaseError, connection
from django.db.models import Count, FloatField, Max
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.crypto import constant_time_compare
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from redis import Redis, RedisError

from apps.accounts.models import Mail
from apps.runs.models import Run
from apps.stations.models import Station

View = Callable[[HttpRequest], HttpResponse]


def probes(get_response: View) -> View:
    views = {"/healthz": _alive, "/readyz": _ready, "/metrics": _metrics}
    return lambda request: views.get(request.path, get_response)(request)


def _alive(request: HttpRequest) -> HttpResponse:
    return JsonResponse({"alive": True})


def _ready(request: HttpRequest) -> HttpResponse:
    """A lost broker delays verdicts, but readings must still come in, so it leaves the server ready."""
    has_database = False
    with suppress(DatabaseError), connection.cursor() as cursor:
        cursor.execute("SELECT 1")
        has_database = True
    state = {"database": has_database, "broker": _queue_depth() is not None}
    return JsonResponse(state, status=200 if has_database else 503)


def _metrics(request: HttpRequest) -> HttpResponse:
    token = settings.LABSYS_METRICS_TOKEN
    if not (token and constant_time_compare(request.headers.get("Authorization", ""), f"Bearer {token}")):
        return JsonResponse({"detail": "Send the metrics token as a bearer token."}, status=401)
    return HttpResponse(generate_latest(_Figures()), content_type=CONTENT_TYPE_LATEST)


def _queue_depth() -> int | None:
    url = settings.CELERY_BROKER_URL.replace("redis+socket:", "unix:")
    with suppress(RedisError, OSError), Redis.from_url(url, socket_timeout=2) as broker:
        return int(str(broker.llen(settings.CELERY_TASK_DEFAULT_QUEUE)))
    return None


class _Figures:
    def collect(self) -> Iterator[Gauge]:
        depth, stations = _queue_depth(), list(Station.objects.all())
        yield Gauge("labsys_broker_up", "Whether the broker answers.", depth is not None)
        if depth is not None:
            yield Gauge("labsys_queue_depth", "Tasks that wait for a worker.", depth)
        stale = sum(not station.is_online for station in stations if station.last_seen_at)
        yield Gauge("labsys_stale_stations", "Stations that have fallen silent.", stale)
        yield _ingest_lag(stations)
        runs = Gauge("labsys_runs", "Runs that have not ended.", labels=["status"])
        unended = Run.objects.exclude(status__in=(Run.Status.ENDED, Run.Status.CANCELLED))
        for status, count in unended.values_list("status").annotate(Count("pk")).order_by():
            runs.add_metric([status], count)
        yield runs
        unjudged = Run.objects.filter(needs_judging=True).count()
        yield Gauge("labsys_runs_to_judge", "Runs that wait for a verdict.", unjudged)
        yield Gauge("labsys_mail_waiting", "Messages that have not been sent.", Mail.objects.count())


def _ingest_lag(stations: list[Station]) -> Gauge:
    lag = Gauge("labsys_ingest_lag_seconds", "Age of a busy station's newest reading.", labels=["station"])
    running = Run.objects.filter(status=Run.Status.RUNNING).values_list("channel__station").order_by()
    newest = dict(running.annotate(unix_s=Max(Cast(KT("latest__unix_s"), FloatField()))))
    for station in stations:
        if unix_s := newest.get(station.pk):
            lag.add_metric([station.name], max(station.now().timestamp() - unix_s, 0))
    return lag
