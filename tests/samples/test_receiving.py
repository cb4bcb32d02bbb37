import io
from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, transaction
from pypdf import PdfReader
from xlsxwriter import Workbook

from apps.accounts.errors import FieldError
from apps.attachments.services import attachments_of
from apps.audit.models import Event
from apps.runs import control
from apps.runs.models import Run
from apps.samples.custody import change_custody, save_location
from apps.samples.models import Movement, Sample
from apps.samples.services import SampleRow, correct_sample, save_product
from apps.samples.sheet import read_pasted, read_sheet
from apps.traces.errors import InputError
from tests import bench_factories, factories
from tests.run_factories import planned

FIRST = {"serial": "007", "manufactured_on": date(2025, 3, 14), "mass_kg": 1.4025}


def workbook():
    data = io.BytesIO()
    with Workbook(data, {"default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Serial numbers"])
        sheet.write_row(2, 1, ["Serial No.", "Mfg. date", "Weight in g"])
        sheet.write_row(3, 1, ["007", date(2025, 3, 14), 1402.5])
    return data.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        b"Serial,Date of manufacture,Mass (kg)\n007,2025-03-14,1.4025\n",
        "Lieferschein\r\n\r\nS/N;Herstelldatum;Gewicht [g]\r\n007;14.03.25;1.402,5\r\n;;\r\n".encode(
            "cp1252"
        ),
        'serial\tmade\tweight\n="007"\t3/14/2025 0:00\t1402.5 g\n'.encode("utf-16"),
        b"Cell ID,Production date,Mass\n,,g\n'007,14-Mar-25,1402.5\n```\n",
        b"serial,manufactured_on,mass_kg\n007,45730,1.4025\n",
        workbook(),
    ],
    ids=["plain", "german", "utf-16", "units row", "day number", "workbook"],
)
def test_a_sheet_is_read_as_people_save_it(data):
    read = read_sheet(data, "list")
    assert (list(read.rows.values()), read.problems) == ([FIRST], {})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Serial,Made\nA,03/04/2025", "day or the month first"),
        ("Serial,Made\nA,31.02.2025", "is not a date"),
        ("Serial,Mass\nA,1402", "Name its unit"),
        ("Serial;Mass (g)\nA;1.402\nB;998,5", "ambiguous"),
        ("Serial,Made\n1.23457E+11,2025-01-01", "rounded"),
        ("Serial,Mass (g)\nTotal,12", "totals"),
    ],
)
def test_what_could_be_misread_is_refused_in_its_row(text, cause):
    [(row, problems)] = read_sheet(text.encode(), "list").problems.items()
    assert row == 2
    assert cause in str(problems)


def test_the_order_of_day_and_month_comes_from_the_list_or_the_user():
    def made(text, order=""):
        return read_pasted(f"Serial\tMade\n{text}", order).rows[2]["manufactured_on"]

    assert made("A\t03/04/2025\nB\t25/04/2025") == made("A\t04/03/2025", "month") == date(2025, 4, 3)
    assert made("A\t2025-04") == date(2025, 4, 1)


def post(client, product, way, **fields):
    shared = {"received_on": "2025-04-01", "manufactured_on": "2025-03-01"}
    return client.post(f"/products/{product.pk}/register/?way={way}", shared | fields)


def test_by_count_and_by_pasting(client_as):
    client, product = client_as("operator"), factories.product()
    post(client, product, "count", count=2, first_serial="B7-099x")
    post(client, product, "paste", serials=" P-1\r\n\r\nP-2,\r\n")
    post(client, product, "paste", serials="Q-1, Q-2")
    post(client, product, "count", count=1)
    *named, bare = Sample.objects.all()
    assert [each.serial for each in named] == ["B7-099x", "B7-100x", "P-1", "P-2", "Q-1", "Q-2"]
    assert bare.serial == bare.code


def test_every_faulty_row_is_named_and_nothing_is_kept(client_as):
    client, product = client_as("operator"), factories.product()
    sheet = SimpleUploadedFile("a.csv", b"Delivery\nSerial,Mass (g)\nA,5\n\na,5\nB,x\nC,x\nD,5\n")
    faults = post(client, product, "sheet", file=sheet).context["faults"]
    assert [(each["rows"], each["column"]) for each in faults] == [("5", "Serial"), ("6 to 7", "Mass (kg)")]
    not_a_picture = SimpleUploadedFile("a.png", b"text")
    assert "not a picture" in post(client, product, "count", count=2, photographs=not_a_picture).text
    assert not Sample.objects.exists()


def test_a_swollen_delivery_goes_into_quarantine_with_its_photograph(client_as):
    given = {"condition": "deformed", "condition_note": "Bulging", "location": save_location("Box").pk}
    post(
        client_as("operator"), factories.product(), "count", count=2, photographs=factories.picture(), **given
    )
    assert list(Sample.objects.values_list("state", "location__name")) == [("quarantined", "Box")] * 2
    last = Sample.objects.last()
    assert [each.kind for each in last.movements.all()] == ["received", "quarantined"]
    assert [each.name for each in attachments_of([last])] == ["photo.png"]


def test_custody_is_a_chain_that_cannot_be_rewritten(client_as):
    first, second = factories.samples(factories.product(), 2)
    store = save_location("Store 1")

    def act(role, action, *samples, **fields):
        data = {"samples": "\n".join(map(str, samples)), "action": action, "reason": "Asked for"} | fields
        return client_as(role).post("/samples/custody/", data, follow=True).text

    act("operator", "moved", first, second, location=store.pk, reason="")
    assert "Give the reason" in act("operator", "quarantined", first, reason=" ")
    act("operator", "quarantined", first)
    assert "Only a manager" in act("operator", "released", first)
    act("manager", "released", first)
    act("operator", "disposed", first)
    assert "Nothing was changed" in act("manager", "returned", second, first)
    assert "No sample has the code" in act("manager", "returned", second, "S-1-1")
    assert list(Sample.objects.values_list("state", "location")) == [("disposed", None), ("in_lab", store.pk)]
    kinds = [each.kind for each in first.movements.all()]
    assert kinds == ["received", "moved", "quarantined", "released", "disposed"]
    with pytest.raises(DatabaseError), transaction.atomic():
        Movement.objects.update(place="Elsewhere")


def test_a_sample_that_a_station_holds_stays_where_it_is(db):
    test, manager = planned(factories.job(only=["6.3.1"])), factories.user("manager")
    run = control.start_run(test, bench_factories.channel(), manager)
    with pytest.raises(InputError, match=run.number):
        change_custody([test.sample], "returned", manager, reason="Asked for")
    Run.objects.update(status="running")
    with pytest.raises(InputError, match=run.number):
        change_custody([test.sample], "quarantined", manager, reason="It smells")


def test_a_correction_needs_a_reason_which_goes_on_record(db):
    [sample] = factories.samples(product := factories.product(), 1)
    row = SampleRow("Other", sample.manufactured_on)
    with pytest.raises(FieldError, match="reason"):
        correct_sample(sample, row, " ")
    with pytest.raises(FieldError, match="reason"):
        save_product(product.customer, factories.declaration(mass_kg=2), product)
    correct_sample(sample, row, "Misread")
    assert Event.objects.filter(subject=f"samples.sample:{sample.pk}").latest("pk").reason == "Misread"


@pytest.mark.parametrize(("stock", "on_pages"), [("sheet", [1, 2]), ("roll", [1, 1, 1])])
def test_labels_begin_at_the_first_free_place(client_as, stock, on_pages):
    codes = [each.code for each in factories.samples(factories.product(), 3)]
    data = {"samples": " ".join(codes), "stock": stock, "used": 20}
    pdf = PdfReader(io.BytesIO(client_as("operator").post("/samples/labels/", data).content))
    assert [sum(code in page.extract_text() for code in codes) for page in pdf.pages] == on_pages
