import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from apps.accounts.errors import FieldError
from apps.accounts.models import Customer, Lab, Role, User
from apps.accounts.services import create_user, save_lab
from tests import factories
from tests.factories import PASSWORD

pytestmark = pytest.mark.django_db

ADMINISTRATOR = {"administrator"}
MANAGERS = ADMINISTRATOR | {"manager"}
BENCH = MANAGERS | {"operator"}
STAFF = BENCH | {"signatory"}


def test_each_page_opens_for_its_roles_alone(client, client_as):
    job = factories.job(only=["6.5.2"])
    product, sample = job.product, job.product.samples.get()
    pages = [
        (STAFF | {"customer"}, None, "accounts:account"),
        (ADMINISTRATOR, None, "accounts:lab accounts:user_list accounts:user_new"),
        (ADMINISTRATOR, job.created_by, "accounts:user_edit"),
        (STAFF, None, "accounts:customer_list samples:product_list samples:sample_list plans:job_list"),
        (MANAGERS, None, "accounts:customer_new samples:product_new samples:product_import plans:job_new"),
        (MANAGERS, product.customer, "accounts:customer_edit"),
        (STAFF, product, "samples:product samples:product_export"),
        (MANAGERS, product, "samples:product_edit"),
        (BENCH, product, "samples:sample_register"),
        (STAFF, sample, "samples:sample"),
        (MANAGERS, sample, "samples:sample_edit"),
        (STAFF, job, "plans:inspection"),
    ]
    clients = {role: client_as(role) for role in Role.values}
    for roles, subject, names in pages:
        for name in names.split():
            url = reverse(name, args=[subject.pk] if subject else [])
            statuses = {role: each.get(url).status_code for role, each in clients.items()}
            assert statuses == {role: 200 if role in roles else 403 for role in clients}, name
            assert client.get(url).url.startswith("/login/"), name


@pytest.mark.parametrize("path", ["/users/", "/customers/", "/products/", "/samples/", "/jobs/"])
def test_a_longer_list_takes_no_more_queries(client_as, path):
    client = client_as("administrator")

    def queries_after_adding(name):
        buyer = factories.customer(name)
        factories.user("customer", name, of=buyer)
        factories.job(factories.product(of=buyer), only=["6.5.2"])
        with CaptureQueriesContext(connection) as queries:
            assert name in client.get(path).text
        return len(queries)

    assert queries_after_adding("Northern") == queries_after_adding("Southern")


def test_a_list_is_searched_and_paged(client_as):
    Customer.objects.bulk_create(Customer(name=f"Maker {number:02d}") for number in range(60))
    client = client_as("operator")

    def names(**query):
        return [customer.name for customer in client.get("/customers/", query).context["page"]]

    assert names(q="07 maker\0") == ["Maker 07"]
    assert (len(names(page="first")), len(names(page=2))) == (50, 10)


def test_a_new_user_can_log_in(client, client_as):
    buyer = factories.customer()
    fields = {"username": "buyer", "role": "customer", "customer": buyer.pk}
    client_as("administrator").post(
        "/users/new/", fields | {"password": PASSWORD, "password_again": PASSWORD}
    )
    assert client.post("/login/", {"username": "buyer", "password": PASSWORD}).status_code == 302
    assert User.objects.get(username="buyer").customer == buyer


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("username", {"username": "manager"}),
        ("username", {"username": "Manager"}),
        ("username", {"username": "nul\0"}),
        ("password", {"password": "password123"}),
        ("role", {"role": "owner"}),
        ("customer", {"role": "customer"}),
        ("email", {"email": "nowhere"}),
    ],
)
def test_a_bad_user_is_refused_by_field(field, changes):
    factories.user("manager")
    with pytest.raises(FieldError) as refusal:
        create_user(**{"username": "bench", "password": PASSWORD, "role": "operator"} | changes)
    assert list(refusal.value.problems) == [field]
    assert User.objects.count() == 1


def test_staff_belong_to_no_customer():
    with pytest.raises(FieldError, match="belong to no customer"):
        create_user("bench", PASSWORD, "operator", factories.customer())


@pytest.mark.parametrize("fields", [{"role": "manager", "is_active": "on"}, {"role": "administrator"}])
def test_the_last_administrator_stays(client_as, fields):
    administrator = factories.user("administrator")
    page = client_as(administrator).post(f"/users/{administrator.pk}/", fields)
    assert "needs one administrator" in page.text
    assert User.objects.filter(role="administrator", is_active=True).exists()


@pytest.mark.parametrize(("typed", "stored"), [("", PASSWORD), ("a fresh phrase", "a fresh phrase")])
def test_editing_a_user_sets_a_password_only_if_one_is_typed(client_as, typed, stored):
    user = factories.user("operator")
    fields = {"role": "signatory", "is_active": "on", "password": typed, "password_again": typed}
    client_as("administrator").post(f"/users/{user.pk}/", fields)
    user.refresh_from_db()
    assert user.role == "signatory"
    assert user.check_password(stored)


def test_the_labs_name_shows_as_text(client_as):
    fields = {"name": "Cells <b>& Co", "time_zone": "Asia/Tokyo"}
    assert "Cells &lt;b&gt;&amp; Co" in client_as("administrator").post("/lab/", fields, follow=True).text
    assert Lab.get().time_zone == "Asia/Tokyo"


def test_an_unknown_time_zone_is_refused():
    with pytest.raises(FieldError, match="no time zone"):
        save_lab("Lab", "", "Berlin")


def test_a_customer_is_added_once(client_as):
    client = client_as("manager")
    client.post("/customers/new/", {"name": "Northern"})
    assert list(client.post("/customers/new/", {"name": " Northern "}).context["form"].errors) == ["name"]
    assert Customer.objects.get().name == "Northern"
