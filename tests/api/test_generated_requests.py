"""Schemathesis sends what the description allows and what it forbids. Each request is undone afterwards.

`LABSYS_API_EXAMPLES=50` makes a longer run.
"""

import copy
import os
from collections import Counter

import schemathesis
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.db import close_old_connections
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from apps.api.openapi import OPERATIONS, description
from tests import bench_factories, factories
from tests.api.lab import Caller, undone

EXAMPLES = int(os.environ.get("LABSYS_API_EXAMPLES", 2))
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


def with_real_ids(node, ids):
    """Otherwise nearly every request would end at a 404."""
    if isinstance(node, dict):
        if record := node.get("x-record"):
            return {"type": node["type"], "enum": ids[record]}
        if node.get("$ref") == "#/components/schemas/Product" and EXAMPLES <= 2:
            # Drawing declarations would take longer than all the rest.
            return {"const": factories.declaration().model_dump(mode="json")}
        return {key: with_real_ids(each, ids) for key, each in node.items()}
    return [with_real_ids(each, ids) for each in node] if isinstance(node, list) else node


def probe(strategy, token, failures):
    statuses = []

    @seed(1)
    @settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def send(case):
        with undone():
            response = case.call(headers={"Authorization": token})
        statuses.append(response.status_code)
        try:
            case.validate_response(response, checks=CHECKS)
        except FailureGroup as found:
            failures[case.operation.label] = found.message[:1500]

    send()
    return statuses


def test_no_request_ends_in_a_server_error_or_an_answer_that_is_not_described(lab, caplog, request):
    caplog.set_level("ERROR", "django.request")
    # Closing the connection would end the test's transaction.
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
        request.addfinalizer(lambda signal=signal: signal.connect(close_old_connections))
    ids = {}
    for each in lab.values():
        if pk := getattr(each, "pk", None):
            ids.setdefault(type(each).__name__, []).append(pk if isinstance(pk, int) else str(pk))
    document = description() | {"paths": copy.deepcopy(description()["paths"])}
    for methods in document["paths"].values():
        for described in methods.values():
            described |= {
                key: with_real_ids(described[key], ids)
                for key in ("parameters", "requestBody")
                if key in described
            }
            described["security"] = []
    schema = schemathesis.openapi.from_dict(document)
    schema.app = WSGIHandler()
    tokens = {
        role: Caller(role).defaults["HTTP_AUTHORIZATION"]
        for role in ("administrator", "signatory", "customer")
    }
    station = f"Bearer {bench_factories.token(lab['station'])}"
    roles = {each.name: each.roles for each in OPERATIONS}
    failures, statuses = {}, []

    for result in schema.get_all_operations():
        operation = result.ok()
        allowed = roles.get(operation.definition.raw["operationId"], ())
        token = next((tokens[role] for role in tokens if role in allowed), station)
        strategy = operation.as_strategy()
        if EXAMPLES > 2 and (operation.body or operation.query):
            strategy |= operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)

        statuses += probe(strategy, token, failures)
    print(Counter(statuses))
    assert not failures, "\n\n".join(f"{label}: {text}" for label, text in failures.items())
    assert statuses.count(200) > len(statuses) / 5
