"""What holds for every operation."""

from django.test import Client
from django.urls import reverse

from apps.accounts.models import Customer, Lab
from apps.api.openapi import OPERATIONS
from apps.api.records import Record
from tests import factories, run_factories
from tests.api.lab import Caller


def test_a_revoked_token_and_an_inactive_user_are_refused(db):
    operator, other, administrator = Caller("operator"), Caller("manager"), Caller("administrator")
    [token] = operator.rows("tokens/")
    operator.do("post", f"tokens/{token['id']}/revoke/")
    administrator.do("patch", f"users/{other.user.pk}/", is_active=False)
    assert [each.ask("get", "me/").status_code for each in (operator, other, administrator)] == [
        401,
        401,
        200,
    ]
    other.user.refresh_from_db()
    assert (other.user.role, other.user.check_password(factories.PASSWORD)) == ("manager", True)
    assert "role" in administrator.refusal("patch", "me/", role="signatory")


def test_a_session_needs_its_csrf_token_and_its_second_factor(db):
    session = Client(enforce_csrf_checks=True)
    session.force_login(factories.user("manager"))
    session.get("/api/")
    add = {"path": "/api/v1/customers/", "data": {"name": "New"}, "content_type": "application/json"}
    assert session.post(**add).status_code == 403
    assert session.post(**add, headers={"X-CSRFToken": session.cookies["csrftoken"].value}).status_code == 201
    Lab(pk=1, second_factor=Lab.SecondFactor.STAFF).save()
    assert session.get("/api/v1/customers/").status_code == 401
    assert Caller("manager").ask("get", "customers/").status_code == 200


def test_wrong_passwords_for_signing_lock_the_login_from_the_api_and_the_page_alike(quick_worker, client_as):
    draft, signatory, page = (
        run_factories.conforming_job().reports.get(),
        Caller("signatory"),
        client_as("signatory"),
    )

    def sign(password):
        return signatory.ask("post", f"reports/{draft.pk}/sign/", password=password)

    def sign_on_the_page(password):
        return page.post(reverse("reports:sign", args=[draft.pk]), {"password": password})

    assert [sign_on_the_page("wrong").status_code for _ in range(2)] == [200] * 2
    assert [sign("wrong").status_code for _ in range(8)] == [400] * 7 + [429]
    assert "Too many wrong passwords" in sign(factories.PASSWORD).json()["detail"]
    assert sign_on_the_page(factories.PASSWORD).status_code == 429
    assert (
        Client().post("/login/", {"username": "signatory", "password": factories.PASSWORD}).status_code == 429
    )
    draft.refresh_from_db()
    assert draft.status == "draft"


def test_a_write_is_on_record_with_its_caller_and_reason(db):
    manager, customer = Caller("manager"), Customer.objects.create(name="Old", address="Here")
    assert (
        manager.do("patch", f"customers/{customer.pk}/", name="New", reason="Renamed.")["address"] == "Here"
    )
    event = manager.rows("audit-events/", subject=f"accounts.customer:{customer.pk}")[0]
    assert [event[name] for name in ("who", "via", "reason", "old", "new")] == [
        *("manager", f"/api/v1/customers/{customer.pk}/", "Renamed."),
        *({"name": "Old"}, {"name": "New"}),
    ]


def test_bad_input_is_a_400_that_names_its_cause(db):
    manager, customer = Caller("manager"), factories.customer()
    for body, cause in (
        ("{", "JSON parse error"),
        ("[]", "must be a JSON object"),
        ("[" * 100_000, "nested too deeply"),
        ("{}", "name: Field required"),
        ('{"name": 7}', "name: Input should be a valid string"),
        ('{"name": "A", "nmae": "B"}', "nmae"),
        ('{"name": "A\\u0000"}', "Null characters"),
        ('{"name": "\\ud800"}', "surrogates"),
        ('{"name": "A", "\\ud800": 1}', "surrogates"),
        ('{"name": 1e999}', "finite"),
        ('{"name": "Example Cells"}', "already exists"),
    ):
        response = manager.post("/api/v1/customers/", body, content_type="application/json")
        assert (response.status_code, cause in response.json()["detail"]) == (400, True), response.content
    declared = factories.declaration().model_dump(mode="json")
    assert "no customer with the id" in manager.refusal(
        "post", "products/", customer=2**40, declaration=declared
    )
    slip = declared | {"rated_capacity": 50}
    assert "rated_capacity_ah" in manager.refusal("post", "products/", customer=customer.pk, declaration=slip)
    assert "stauts" in manager.refusal("get", "jobs/", stauts="planned")
    assert manager.ask("get", "runs/not-an-id/").status_code == 404


def test_lists_filter_search_sort_and_page(db):
    manager, product = Caller("manager"), factories.product()
    factories.samples(product, 5)
    factories.samples(factories.product("m50"), 2)
    page = manager.do("get", "samples/", product=product.pk, sort="-serial", page_size=3)
    rest = manager.get(page["next"]).json()
    assert [each["serial"][-1] for each in page["results"] + rest["results"]] == list("54321")
    assert (page["previous"], rest["next"]) == (None, None)
    assert [each["product"] for each in manager.rows("samples/", q="SN-004", spent="false")] == [product.pk]


def test_no_row_of_any_list_costs_a_query(lab, monkeypatch, django_assert_num_queries):
    show = Record.show

    def show_from_memory(*arguments):
        with django_assert_num_queries(0):
            return show(*arguments)

    monkeypatch.setattr(Record, "show", show_from_memory)
    administrator, customer = Caller("administrator"), Caller("customer")
    lists = [each for each in OPERATIONS if "page_size" in each.fields]
    assert len(lists) > 30
    for each in lists:
        assert (administrator if "administrator" in each.roles else customer).rows(each.path), each.path
