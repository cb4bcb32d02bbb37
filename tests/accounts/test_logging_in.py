import pytest
from django.urls import reverse

from apps.accounts.first_run import setup_path
from apps.accounts.models import Lab, User
from apps.accounts.services import set_up_lab
from apps.traces.errors import InputError
from tests import factories
from tests.factories import PASSWORD

pytestmark = pytest.mark.django_db

LOGIN, SETUP, ACCOUNT = "/login/", "/setup/", "/account/"
NEW_PASSWORD = "quite another phrase"


def setup_fields(**changes):
    return {
        "code": setup_path().partition("?code=")[2],
        "name": "Harbour Lab",
        "time_zone": "Europe/Berlin",
        "username": "admin",
        "password": PASSWORD,
        "password_again": PASSWORD,
    } | changes


def is_logged_in(client):
    return client.get(ACCOUNT).status_code == 200


def test_an_empty_lab_leads_to_the_set_up_page_without_showing_the_code(client):
    page = client.get(LOGIN, follow=True)
    assert page.redirect_chain == [(SETUP, 302)]
    assert setup_fields()["code"] not in page.text


def test_setting_up_names_the_lab_and_logs_its_administrator_in(client):
    client.post(setup_path(), setup_fields())
    assert (Lab.get().name, Lab.get().time_zone) == ("Harbour Lab", "Europe/Berlin")
    assert User.objects.get().role == "administrator"
    assert is_logged_in(client)


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("code", {"code": ""}),
        ("code", {"code": "0123456789abcdef0123"}),
        ("time_zone", {"time_zone": "Mars/Olympus"}),
        ("username", {"username": "two words"}),
        ("password", {"password": "short", "password_again": "short"}),
        ("password_again", {"password_again": NEW_PASSWORD}),
    ],
)
def test_a_refused_set_up_saves_nothing(client, field, changes):
    page = client.post(SETUP, setup_fields(**changes))
    assert list(page.context["form"].errors) == [field]
    assert not User.objects.exists()
    assert not Lab.objects.exists()


def test_the_code_works_once(client):
    again = setup_fields(username="second")
    set_up_lab("Harbour Lab", "", "UTC", "admin", PASSWORD)
    assert setup_path() is None
    assert client.post(SETUP, again).url == LOGIN
    with pytest.raises(InputError, match="already been set up"):
        set_up_lab("Another", "", "UTC", "second", PASSWORD)
    assert User.objects.count() == 1


def test_each_installation_has_its_own_code(settings):
    first = setup_path()
    settings.SECRET_KEY = "another installation"
    assert setup_path() != first


@pytest.mark.parametrize(
    ("wanted", "reached"), [("/jobs/", "/jobs/"), ("https://example.com/", "/"), ("", "/")]
)
def test_logging_in_continues_only_to_a_page_of_the_lab(client, wanted, reached):
    factories.user("manager")
    assert client.post(LOGIN, {"username": "manager", "password": PASSWORD, "next": wanted}).url == reached


def test_a_customer_lands_on_the_portal(client):
    factories.user("customer")
    assert client.post(LOGIN, {"username": "customer", "password": PASSWORD}).url == reverse("reports:portal")


@pytest.mark.parametrize(("password", "is_active"), [("a wrong password", True), (PASSWORD, False)])
def test_a_wrong_password_or_a_deactivated_user_stays_outside(client, password, is_active):
    User.objects.filter(pk=factories.user("manager").pk).update(is_active=is_active)
    page = client.post(LOGIN, {"username": "manager", "password": password})
    assert "correct username and password" in page.text
    assert not is_logged_in(client)


def test_only_a_post_logs_out(client_as):
    client = client_as("operator")
    assert client.get("/logout/").status_code == 405
    assert is_logged_in(client)
    client.post("/logout/")
    assert not is_logged_in(client)


@pytest.mark.parametrize(("old", "stored"), [(PASSWORD, NEW_PASSWORD), ("a wrong password", PASSWORD)])
def test_changing_ones_password_needs_the_old_one(client_as, old, stored):
    client = client_as("customer")
    client.post(ACCOUNT, {"old_password": old, "new_password1": NEW_PASSWORD, "new_password2": NEW_PASSWORD})
    assert User.objects.get().check_password(stored)
    assert is_logged_in(client)


def test_ones_own_details_do_not_include_the_role(client_as):
    client_as("operator").post(
        ACCOUNT, {"first_name": "Night", "last_name": "shift", "role": "administrator"}
    )
    assert (str(User.objects.get()), User.objects.get().role) == ("Night shift", "operator")
