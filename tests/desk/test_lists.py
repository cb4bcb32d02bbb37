import csv
import io
import zipfile
from datetime import UTC, date, datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from apps.accounts.models import Lab
from apps.plans.models import Job
from apps.samples.services import SampleRow, register_samples
from apps.traces.sheets import read_rows
from benchmarks.pages import PATHS, SEARCHES
from tests import bench_factories, factories
from tests.desk.history import add_history
from tests.run_factories import conforming_job

pytestmark = pytest.mark.django_db

LISTS = "jobs runs reports requests products samples samples/locations customers users stations instruments"
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "{=A1}", "<r><t>x</t></r>", "007"]


def exported(client, path, kind="csv", **query):
    return client.get(path, {"export": kind, **query}).getvalue()


def test_a_longer_history_takes_no_more_queries(client_as):
    job, client, counts = conforming_job(), client_as("manager"), []
    for jobs in (8, 60):
        add_history(job, jobs, 20, 2, jobs // 4)
        counts.append({})
        for path in (*PATHS, *SEARCHES, job.get_absolute_url()):
            with CaptureQueriesContext(connection) as queries:
                assert client.get(path).status_code == 200
            counts[-1][path] = len(queries)
    assert counts[0] == counts[1]
    pages = [client.get("/runs/", {"page": number}).context["page"] for number in (1, 2, 3, 99)]
    assert [(len(page), page.has_next) for page in pages] == [
        (50, True),
        (50, True),
        (37, False),
        (37, False),
    ]
    assert len({run.pk for page in pages for run in page}) == 137
    assert len(read_rows(exported(client, "/runs/", page=2), "runs")) == 1 + 137


def test_every_list_sorts_by_each_column_and_exports_what_it_shows(client_as):
    add_history(conforming_job(), 2, 2, 1, 1)
    bench_factories.channel()
    client = client_as("administrator")
    for path in (f"/{name}/" for name in (*LISTS.split(), "programmes")):
        context = client.get(path, {"sort": "password", "page": "-1", "status": "\0"}).context
        columns = context["listing"].columns
        for kind in ("csv", "xlsx") if context["page"] else ():
            headings, *rows = read_rows(exported(client, path, kind), path)
            assert (headings, len(rows)) == ([each.label for each in columns], len(context["page"]))
        for column in (each for each in columns if each.order):
            up, down = (client.get(path, {"sort": sign + column.key}).context["page"] for sign in ("", "-"))
            assert up == down[::-1]


def test_search_filter_and_order_work_together(client_as):
    north, south = (factories.product(of=factories.customer(name)) for name in ("North", "South"))
    for product in (north, south):
        rows = [SampleRow(serial, date(2025, 1, 1)) for serial in ("B-2", "A-1", "B-1")]
        register_samples(product, rows, factories.user("manager"))

    def found(**query):
        page = client_as("operator").get("/samples/", query).context["page"]
        return [(each.product.customer.name, each.serial) for each in page]

    assert found(q="b- south", sort="serial") == [("South", "B-1"), ("South", "B-2")]
    assert found(q="a-1", product=north.pk) == [("North", "A-1")]
    assert found(state="disposed") == found(product="x") == found(q="%") == []


def test_typed_text_stays_text_in_an_export(client_as):
    rows = [SampleRow(serial, date(2025, 1, 1), mass_kg=1.5) for serial in FORMULAS]
    register_samples(factories.product(), rows, factories.user("manager"))
    client = client_as("operator")
    table = csv.DictReader(io.StringIO(exported(client, "/samples/", sort="sample").decode("utf-8-sig")))
    assert [(row["Serial"], row["Mass (kg)"]) for row in table] == [
        (text, "1.5") for text in ("'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", *FORMULAS[4:])
    ]
    book = exported(client, "/samples/", "xlsx", sort="sample")
    assert [row[1] for row in read_rows(book, "samples")[1:]] == FORMULAS
    assert b"<f" not in zipfile.ZipFile(io.BytesIO(book)).read("xl/worksheets/sheet1.xml")


def test_an_export_gives_times_in_the_labs_zone(client_as):
    factories.job(only=["6.5.2"])
    Lab(pk=1, time_zone="Asia/Tokyo").save()
    Job.objects.update(created_at=datetime(2025, 1, 1, 20, tzinfo=UTC))
    assert b"2025-01-02 05:00:00" in exported(client_as("manager"), "/jobs/")


def test_one_search_finds_all_three_and_opens_a_whole_code(client_as):
    job, client = factories.job(only=["6.5.2"]), client_as("signatory")
    [sample] = job.product.samples.all()
    found = client.get("/search/", {"q": job.product.model}).context
    assert (found["jobs"], found["samples"], found["products"]) == ([job], [sample], [job.product])
    for typed in (sample.code.lower(), f"https://lab.example/s/{sample}", sample.code.replace("-000", "-")):
        assert client.get("/search/", {"q": typed}).url == sample.get_absolute_url()
    assert client.get(f"/s/{sample}").url == sample.get_absolute_url()
    assert client.get("/search/", {"q": job.number}).url == job.get_absolute_url()
    assert "Nothing matches" in client.get("/search/", {"q": "S-1999-0001\0"}).text
    assert client_as("customer").get("/search/", {"q": sample.code}).status_code == 403
