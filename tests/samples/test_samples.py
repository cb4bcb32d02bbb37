from dataclasses import replace
from datetime import date, timedelta

import pytest
from django.utils import timezone

from apps.samples.models import Sample
from apps.samples.services import SampleRow, SampleRowsError, register_samples
from tests import factories

pytestmark = pytest.mark.django_db

MADE = date(2025, 3, 1)
GOOD = SampleRow("A-1", MADE)


def register(client, product, rows, **fields):
    data = {"form-TOTAL_FORMS": 5, "form-INITIAL_FORMS": 0, "received_on": "2025-04-01", **fields}
    for index, row in rows.items():
        data |= {f"form-{index}-{name}": value for name, value in row.items()}
    return client.post(f"/products/{product.pk}/register/", data)


def test_samples_get_consecutive_codes_and_arrive_today():
    rows = [GOOD, SampleRow("  A-2 ", MADE)]
    samples = register_samples(factories.product(), rows, factories.user("operator"))
    assert [(sample.code[-4:], sample.serial) for sample in samples] == [("0001", "A-1"), ("0002", "A-2")]
    assert samples[0].received_on == timezone.localdate()


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("serial", " "),
        ("serial", "a-1"),
        ("serial", "SN-001"),
        ("serial", "x" * 101),
        ("serial", "A\x1b[2J"),
        ("serial", "A\0"),
        ("manufactured_on", None),
        ("manufactured_on", date(2999, 1, 1)),
        ("manufactured_on", date(25, 3, 1)),
        ("received_on", date(2999, 1, 1)),
        ("mass_kg", 0),
        ("width_mm", float("nan")),
        ("height_mm", float("inf")),
    ],
)
def test_one_bad_row_registers_nothing(field, value):
    product = factories.product()
    factories.samples(product, 1)
    bad = replace(SampleRow("A-2", MADE), **{field: value})
    with pytest.raises(SampleRowsError, match=f"^Row 2, {field}") as refusal:
        register_samples(product, [GOOD, bad], factories.user("manager"))
    assert list(refusal.value.rows) == [1]
    assert Sample.objects.count() == 1


def test_a_sample_is_not_received_before_it_is_made():
    row = replace(GOOD, received_on=MADE - timedelta(days=1))
    with pytest.raises(SampleRowsError, match="after it was received"):
        register_samples(factories.product(), [row], factories.user("manager"))


def test_the_page_skips_empty_rows_and_shares_the_date(client_as):
    rows = {0: {"serial": "A", "width_mm": "148,2"}, 3: {"serial": "B", "manufactured_on": "2025-02-01"}}
    register(client_as("operator"), factories.product(), rows, manufactured_on="2025-03-01")
    assert list(Sample.objects.values_list("serial", "manufactured_on", "width_mm")) == [
        ("A", MADE, 148.2),
        ("B", date(2025, 2, 1), None),
    ]


@pytest.mark.parametrize(
    ("row", "field"),
    [
        ({"serial": "A"}, "serial"),
        ({"mass_kg": "1"}, "serial"),
        ({"serial": "B", "mass_kg": "1 kg"}, "mass_kg"),
    ],
)
def test_the_page_shows_an_error_in_its_row(client_as, row, field):
    rows = {0: {"serial": "A"}, 2: row}
    page = register(client_as("manager"), factories.product(), rows, manufactured_on="2025-03-01")
    assert [list(form.errors) for form in page.context["rows"]] == [[], [], [field], [], []]
    assert not Sample.objects.exists()


def test_a_page_with_no_rows_says_so(client_as):
    assert "at least one sample" in register(client_as("manager"), factories.product(), {}).text


def test_adding_rows_keeps_what_was_typed(client_as):
    page = register(client_as("manager"), factories.product(), {0: {"serial": "A"}}, more="")
    assert [form["serial"].value() for form in page.context["rows"]] == ["A", *[None] * 9]
    assert not Sample.objects.exists()


def test_a_correction_is_checked_like_a_registration(client_as):
    client, (first, second) = client_as("manager"), factories.samples(factories.product(), 2)
    fields = {"manufactured_on": MADE, "received_on": MADE, "width_mm": "149", "reason": "Measured again"}
    path = f"/samples/{second.pk}/edit/"
    assert f"already that of {first.code}" in client.post(path, fields | {"serial": first.serial}).text
    page = client.post(path, fields | {"serial": second.serial}, follow=True)
    assert "149 mm is over the declared maximum of 148.4 mm" in page.text
