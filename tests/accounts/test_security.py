import base64
import hmac
import re
import time

import pytest
from django.test import Client

from apps.accounts.models import ApiToken, Lab, Mail, User
from apps.accounts.tokens import user_with_token
from tests import factories
from tests.factories import PASSWORD

pytestmark = pytest.mark.django_db


def log_in(username="manager", password=PASSWORD):
    client = Client()
    return client, client.post("/login/", {"username": username, "password": password})


def code_for(key, steps_ahead=0):
    """RFC 6238."""
    digest = hmac.digest(base64.b32decode(key), (int(time.time()) // 30 + steps_ahead).to_bytes(8), "sha1")
    return f"{(int.from_bytes(digest[digest[-1] & 15 :][:4]) & 0x7FFFFFFF) % 10**6:06d}"


def follow_the_link(password):
    path = re.search(r"/password/\S+", Mail.objects.last().body)[0]
    client = Client()
    form_url = client.get(path).headers.get("Location", path)
    return client.post(form_url, {"new_password1": password, "new_password2": password})


def test_ten_wrong_passwords_close_a_login_until_it_gets_a_new_one(client):
    factories.user("manager"), factories.user("operator")
    assert [log_in(password="wrong")[1].status_code for _ in range(10)] == [200] * 9 + [429]
    assert log_in()[1].status_code == 429
    assert log_in("operator")[1].status_code == 302
    client.post("/password/", {"email": "MANAGER@example.com"})
    follow_the_link("quite another phrase")
    assert log_in(password="quite another phrase")[1].status_code == 302


def test_a_reset_tells_nobody_which_addresses_exist_and_cannot_flood_one(client):
    factories.user("manager")
    addresses = ["manager@example.com", "manager@example.com", "nobody@example.com"]
    assert {client.post("/password/", {"email": each}).url for each in addresses} == {"/login/"}
    assert [mail.to for mail in Mail.objects.all()] == ["manager@example.com"]


def test_an_invitation_makes_a_customers_login_and_its_link_works_once(client_as):
    customer, manager = factories.customer(), client_as("manager")
    manager.post(f"/customers/{customer.pk}/invite/", {"email": "buyer@example.com"})
    assert follow_the_link("quite another phrase").url == "/login/"
    assert "has been used" in follow_the_link("and yet another one").text
    assert log_in("buyer@example.com", "quite another phrase")[1].url == "/portal/"
    taken = manager.post(
        f"/customers/{factories.customer('Other').pk}/invite/", {"email": "buyer@example.com"}
    )
    assert "already names a login" in taken.text
    assert User.objects.get(username="buyer@example.com").customer == customer


def test_a_lab_can_require_a_second_factor(client_as):
    Lab.objects.create(pk=1, second_factor="staff")
    factories.user("manager")
    client, _ = log_in()
    page = client.get("/jobs/", follow=True)
    assert page.redirect_chain == [("/account/code/?next=/jobs/", 302)]
    key = page.context["key"]
    assert client.post("/account/code/?next=/jobs/", {"code": code_for(key)}).url == "/jobs/"
    assert client.get("/jobs/").status_code == 200
    assert "requires a second factor" in client.post("/account/code/remove/", follow=True).text
    assert client_as("customer").get("/account/").status_code == 200

    again, _ = log_in()
    assert key not in again.get("/account/code/").text
    assert again.post("/account/code/remove/").url.startswith("/account/code/?next=")
    assert "wrong or has been used" in again.post("/account/code/", {"code": code_for(key, 5)}).text
    assert again.get("/jobs/").status_code == 302


def test_a_token_is_shown_once_kept_as_a_hash_and_revocable(client_as):
    client = client_as("operator")
    token = client.post("/account/tokens/", {"name": "Importer"}).context["issued"]
    stored = ApiToken.objects.get()
    assert token not in stored.token_hash + client.get("/account/tokens/").text
    assert user_with_token(token).username == "operator"
    assert client_as("manager").post(f"/account/tokens/{stored.pk}/revoke/").status_code == 404
    client_as("administrator").post(f"/account/tokens/{stored.pk}/revoke/")
    assert user_with_token(token) is None


def test_pages_allow_no_foreign_or_inline_script_and_no_forged_form():
    client = Client(enforce_csrf_checks=True)
    client.force_login(factories.user("manager"))
    policy = client.get("/account/").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'self';")
    assert "unsafe" not in policy
    assert client.post("/customers/new/", {"name": "Forged"}).status_code == 403
