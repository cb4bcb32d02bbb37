import re

from django.test import Client
from django.urls import path, resolve

from labsys import urls
from tests import bench_factories, factories
from tests.access.table import WHO, rules
from tests.api.lab import NOTE, Caller, undone
from tests.compatibility.describe import routes

_UUID = "00000000-0000-0000-0000-000000000000"


def filled(address, lab):
    def value(match):
        found = lab[match[1]]
        return str(getattr(found, match[2] or "pk", found))

    return re.sub(r"{(\w+)(?:\.(\w+))?}", value, address)


def unknown_routes(patterns):
    """Needs no database: an id's form is enough to find its route."""
    has_uuid = {"run", "by_hand", "given", "record_import"}
    addresses = (
        re.sub(r"{(\w+)[^}]*}", lambda name: _UUID if name[1] in has_uuid else "1", each)
        for each, *_ in rules()
    )
    return routes(patterns).keys() - {resolve(each).route for each in addresses}


def test_the_table_knows_every_route():
    assert unknown_routes(urls.urlpatterns) == set()
    assert unknown_routes([*urls.urlpatterns, path("new/", print)]) == {"new/"}


def callers(lab, client_as):
    """By name, a client for the pages and one for the API."""
    users = {role: factories.user(role) for role in WHO["staff"] | WHO["owner"]}
    users["another customer"] = factories.user("customer", "stranger", factories.customer("Another"))
    station = Client(headers={"Authorization": f"Bearer {bench_factories.token(lab['station'])}"})
    found = {name: (client_as(user), Caller(user)) for name, user in users.items()}
    return found | {"station": (station, station), "outsider": (Client(), Client())}


def is_refused(response):
    is_sent_to_login = response.status_code == 302 and response["Location"].startswith("/login/?next=")
    return response.status_code in (401, 403, 404) or is_sent_to_login


def methods_of(address, is_api, readers, writers):
    if is_api:
        view = resolve(address).func
        return set(view.cls(**view.initkwargs).allowed_methods) - {"OPTIONS", "HEAD"}
    # An empty POST shows a form's page too, so one request will do where one rule holds for both.
    return ["GET"] if writers is None else ["POST"] if readers == writers else ["GET", "POST"]


def test_every_route_admits_those_whom_the_table_names_and_nobody_else(lab, client_as, caplog):
    caplog.set_level("ERROR", "django.request")
    clients, wrong = callers(lab, client_as), []
    for template, readers, writers in rules():
        address, is_api = filled(template, lab), template.startswith("/api/v1/")
        for method in methods_of(address, is_api, readers, writers):
            for name, pair in clients.items():
                client = pair[is_api]
                cookies = {key: each.value for key, each in client.cookies.items()}
                with undone():
                    response = client.generic(method, address)
                # Logging out and messages must not carry over.
                client.cookies.clear()
                client.cookies.load(cookies)
                may = name in (readers if method == "GET" else writers)
                if response.status_code == 405 or is_refused(response) == may:
                    wrong.append(f"{name}: {method} {template} gave {response.status_code}")
                if name not in WHO["staff"] and not response.streaming:
                    secrets = [NOTE, lab["draft"].number]
                    if name != "customer" and template.startswith(("/api/v1/", "/portal/", "/requests/")):
                        secrets += [lab[each].number for each in ("job", "report", "job_request")]
                    wrong += [
                        f"{name}: {template} shows {each}"
                        for each in secrets
                        if each.encode() in response.content
                    ]
    assert wrong == []


def test_a_users_token_opens_no_page_and_a_page_without_roles_is_closed(client_as, settings):
    assert is_refused(Caller("administrator").get("/users/"))
    settings.ROOT_URLCONF = type(
        "Urls", (), {"urlpatterns": [*urls.urlpatterns, path("new/", lambda _: 1 / 0)]}
    )
    assert client_as("administrator").get("/new/").status_code == 403
