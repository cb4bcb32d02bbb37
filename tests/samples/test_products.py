import tomllib

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from pydantic import BaseModel

from apps.accounts.errors import FieldError
from apps.samples.declaration_form import DeclarationForm
from apps.samples.models import Product
from apps.samples.services import save_product
from tests import factories
from tests.factories import EXAMPLES

pytestmark = pytest.mark.django_db

STAGES = [{"current_a": 40 - 5 * index, "voltage_v": 3.5 + index / 32} for index in range(4)]


def as_typed(declared=None):
    """What a browser sends for the form as it was opened."""
    form = DeclarationForm(starting_from=declared)
    return {field.name: str(field.value()) for field in form if field.value() is not None}


def upload(client, content):
    fields = {"customer": factories.customer().pk, "file": SimpleUploadedFile("cell.toml", content)}
    return client.post("/products/import/", fields)


def keys_of(model, prefix=""):
    for name, field in type(model).model_fields.items():
        value, key = getattr(model, name), prefix + (field.alias or name)
        yield from keys_of(value, f"{key}.") if isinstance(value, BaseModel) else [key]


def test_the_form_has_every_key_of_the_product_file():
    fields = [f"{name}." for name in DeclarationForm().fields]
    keys = keys_of(factories.declaration())
    assert [key for key in keys if not any(name.startswith(f"{key}.") for name in fields)] == []


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        *((path.stem, {}) for path in sorted(EXAMPLES.glob("*.toml"))),
        (
            "lfp-50",
            {"charge": {"current_a": None, "voltage_v": None, "end_current_a": None, "stages": STAGES}},
        ),
        ("lfp-50", {"iec62620": {"low_temperature_c": {"0.2": -30, "1": 0}}}),
        ("lfp-50", {"iec62133-2": {"markets": [], "moulded_case": False}}),
        ("lfp-50", {"iec62133-2": {"markets": ["FR", "JP"]}, "iec62619": {"charge_voltage_protections": 0}}),
        ("rack-48v", {"iec62620": {"rate_type": "S", "hours": 240}}),
    ],
)
def test_saving_the_form_untouched_changes_nothing(example, changes):
    declared = factories.declaration(example, **changes)
    form = DeclarationForm(as_typed(declared), starting_from=declared)
    assert form.errors == {}
    assert form.declared == declared


def test_four_values_make_a_product(client_as):
    typed = {"manufacturer": "Maker", "model": "A1", "unit": "cell", "rated_capacity_ah": "4,85"}
    client_as("manager").post("/products/new/", as_typed() | typed | {"customer": factories.customer().pk})
    assert Product.objects.get().declared.rated_capacity_ah == 4.85


@pytest.mark.parametrize(
    ("field", "typed", "cause"),
    [
        ("model", "", "required"),
        ("model", "x" * 201, "at most 200"),
        ("rated_capacity_ah", "50 Ah", "not a number"),
        ("rated_capacity_ah", "nan", "not a number"),
        ("rated_capacity_ah", "-50", "greater than 0"),
        ("final_voltage_v", "3.3", "below “Nominal voltage”"),
        ("structure", "2P", "cell has no structure"),
        ("charge.stages.0.end_current_a", "30", "must be below"),
        ("charge.stages.0.voltage_v", "", "needs a current and a voltage"),
        ("limits.charge_temperature_c.1", "", "this value too"),
        ("limits.charge_temperature_c.0", "60", "lower temperature comes first"),
        ("iec62620.rate_type", "S", "batteries only"),
        ("iec62619.charge_voltage_protections", "1.5", "integer"),
    ],
)
def test_a_bad_value_is_refused_at_its_field(client_as, field, typed, cause):
    product = factories.product()
    fields = as_typed(product.declared) | {field: typed, "customer": product.customer_id, "reason": "A slip"}
    errors = client_as("manager").post(f"/products/{product.pk}/edit/", fields).context["form"].errors
    assert list(errors) == [field]
    assert cause in errors[field][0]
    assert Product.objects.get().declaration == product.declaration


def test_the_cold_temperature_is_given_once_or_by_rate():
    form = DeclarationForm(as_typed(factories.declaration()) | {"iec62620.low_temperature_c.1": "-10"})
    assert "not both" in form.errors["iec62620.low_temperature_c"][0]


def test_an_imported_file_is_exported_with_the_same_values(client_as):
    client, content = client_as("manager"), (EXAMPLES / "rack-48v.toml").read_bytes()
    exported = client.get(f"{upload(client, content).url}export/")
    assert tomllib.loads(exported.text) == tomllib.loads(content.decode())
    assert exported["Content-Disposition"] == 'attachment; filename="es-r5.toml"'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"model = [", "not valid TOML"),
        (b"rated_capacity = 5", "nearest known one is rated_capacity_ah"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "cell.toml"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(client_as, content, cause):
    assert cause in " ".join(upload(client_as("manager"), content).context["form"].errors["file"])
    assert not Product.objects.exists()


def test_the_page_proposes_a_designation_and_names_a_mismatch(client_as):
    product = factories.product(designation="IFpP28/140/130/M/-20+40/60")
    page = client_as("operator").get(product.get_absolute_url()).text
    assert "IFpP28/149/130/M/-20+40/60" in page
    assert "width is marked as 140" in page
    assert "0.9 mΩ" in page


def test_a_product_with_samples_stays_with_its_customer():
    product = factories.product()
    factories.samples(product, 1)
    with pytest.raises(FieldError, match="stays with its customer"):
        save_product(factories.customer("Another"), product.declared, product)
