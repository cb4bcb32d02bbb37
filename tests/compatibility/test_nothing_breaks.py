import copy
from typing import Annotated

import pytest
import typer
from django.urls import path

from apps.api.openapi import description
from tests.compatibility import describe
from tests.compatibility.compare import breaks
from tests.compatibility.record import PRESENT, stored


@pytest.mark.parametrize("name", PRESENT)
def test_what_others_build_on_still_holds(name):
    assert breaks(stored(name), PRESENT[name]()) == [], "If it is meant: python -m tests.compatibility.record"


def _job(document):
    return document["components"]["schemas"]["JobRecord"]


def _new_job(document):
    return document["paths"]["/api/v1/jobs/"]["post"]["requestBody"]["content"]["application/json"]["schema"]


def _require(schema, name):
    schema["properties"].setdefault(name, {"type": "string"})
    schema["required"].append(name)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda api: api["paths"]["/api/v1/jobs/"].pop("post"), "takes POST jobs/ is gone"),
        (lambda api: (shown := _job(api)["properties"]).update(code=shown.pop("number")), ".number is gone"),
        (lambda api: _job(api)["properties"].update(number={"type": "integer"}), "and is integer required"),
        (lambda api: _job(api)["required"].remove("number"), "and is optional string"),
        (lambda api: _job(api)["properties"]["status"]["enum"].remove("fails"), ".status was"),
        (lambda api: _require(_new_job(api), "site"), ".site is new and required"),
        (lambda api: _require(_new_job(api), "reference"), "was optional string and is required string"),
        (lambda api: _new_job(api)["properties"]["priority"]["enum"].pop(), ".priority was"),
        (
            lambda api: _require(api["components"]["schemas"]["Heartbeat"], "site"),
            ".site is new and required",
        ),
        (lambda api: _require(_job(api), "site"), ""),
        (lambda api: _job(api)["properties"]["status"]["enum"].append("shelved"), ""),
        (lambda api: _new_job(api)["properties"].update(site={"type": "string"}), ""),
        (lambda api: _new_job(api)["required"].remove("samples"), ""),
        (lambda api: api["paths"].update({"/api/v1/orders/": api["paths"]["/api/v1/jobs/"]}), ""),
    ],
)
def test_a_break_in_the_api_is_found_and_an_addition_passes(change, said):
    changed = copy.deepcopy(description())
    change(changed)
    found = "\n".join(breaks(describe.api(description()), describe.api(changed)))
    assert said in found if said else found == ""


def test_a_break_in_a_command_is_found_and_an_addition_passes():
    def first(file: str, count: int = 1): ...
    def extended(renamed_file: str, count: int = 1, quiet: bool = False): ...
    def renamed(file: str, number: int = 1): ...
    def retyped(file: str, count: bool = False): ...
    def demanding(file: str, key: Annotated[str, typer.Option()], count: int = 1): ...

    def facts(function):
        app = typer.Typer()
        app.command()(function)
        return describe.commands(typer.main.get_command(app))

    found = [breaks(facts(first), facts(each)) for each in (extended, renamed, retyped, demanding)]
    assert [len(each) for each in found] == [0, 1, 1, 1]


def test_a_moved_page_and_a_changed_key_of_printed_json_are_found():
    before = describe.pages([path("jobs/<int:pk>/", print)])
    assert breaks(before, describe.pages([path("jobs/<int:job>/", print), path("new/", print)])) == []
    assert breaks(before, describe.pages([path("orders/<int:pk>/", print)])) == ["/jobs/<int>/ is gone"]

    def changed(**row):
        return breaks(*(describe.types_in("gives read", {"channels": [each]}) for each in ({"rows": 5}, row)))

    assert changed(rows=5.5, more="text") == []
    assert changed(count=5) == ["gives read .channels .* .rows is gone"]
    assert changed(rows="5") == ["gives read .channels .* .rows was number and is string"]
