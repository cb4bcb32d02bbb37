"""The OpenAPI description, made from the operations and from the station's messages."""

from functools import cache
from types import NoneType
from typing import Any, NotRequired

from django.conf import settings
from django.http import HttpResponseBase
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from typing_extensions import TypedDict

from apps.accounts.models import EVERYONE
from apps.api.inputs import id_of, is_model, replaced
from apps.api.operations import OPERATIONS, Operation, operation
from apps.api.records import RECORDS
from apps.api.routes import TAGS
from apps.bench import enrolment, wire
from apps.runs.models import Run

__all__ = ["OPERATIONS", "description"]

Json = dict[str, Any]
PREFIX = "/api/v1/"
_REFUSALS = {
    "400": "The input is refused, and nothing has changed. `detail` names the cause.",
    "401": "The caller is not known.",
    "403": "The caller's role may not do this.",
    "404": "There is no such record, or the caller may not see it.",
    "4XX": "Another refusal, such as 429 after too many wrong passwords.",
}
# By path: the method, the summary, and the messages that go and come.
_STATION = {
    "enrol/": ("post", "Trade a one-time code for the token.", enrolment.Application, enrolment.Enrolment),
    "heartbeat/": ("post", "Report in, and learn what should run.", wire.Heartbeat, wire.HeartbeatReply),
    "runs/{run_id}/order/": ("get", "Fetch the order of a run.", None, wire.Order),
    "batches/": ("post", "Deliver readings and events.", wire.Batch, wire.BatchReply),
}


class Refusal(TypedDict):
    detail: str
    fields: NotRequired[dict[str, str]]


class _Plain(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Json:
        """None stands for "not sent", which the field's own type may not allow."""
        found = super().default_schema(schema)
        return {key: value for key, value in found.items() if (key, value) != ("default", None)}


@operation("GET openapi.json", EVERYONE)
def read_description() -> Json:
    """This description of the API."""
    return description()


@cache
def description() -> Json:
    wanted: dict[Any, Any] = {"refusal": Refusal}
    for each in OPERATIONS:
        wanted[each.name, "takes"] = each.takes
        wanted |= {(each.name, "path", name): _path_type(kind) for name, kind in each.in_path.items()}
        if each.status != 204 and each.gives is not HttpResponseBase:
            wanted[each.name, "gives"] = replaced(each.gives, _answer_type)
    for path, (_, _, takes, gives) in _STATION.items():
        wanted |= {(path, "takes"): takes or NoneType, (path, "gives"): gives, "run_id": id_of(Run)}
    found, shared = TypeAdapter.json_schemas(
        [(key, "validation", TypeAdapter(kind)) for key, kind in wanted.items()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Plain,
    )
    schemas, components = {key: schema for (key, _), schema in found.items()}, shared["$defs"]
    paths: Json = {}
    for each in sorted(OPERATIONS, key=lambda each: each.path):
        takes = components.pop(schemas[each.name, "takes"]["$ref"].rpartition("/")[2])
        paths.setdefault(PREFIX + each.path, {})[each.method.lower()] = _described(each, takes, schemas)
    paths |= {f"{PREFIX}station/{path}": _station(path, schemas) for path in _STATION}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "labsys API",
            "version": "1",
            "description": "Make a token under **Your account**, and send it as "
            "`Authorization: Bearer TOKEN`. This page uses your login instead, "
            "so what you try here is really done.",
        },
        "tags": [{"name": name} for name in dict.fromkeys([*TAGS.values(), "Station"])],
        "paths": paths,
        "security": [{"token": []}, {"session": []}],
        "components": {
            "schemas": components,
            "responses": {
                status: {"description": text, "content": _json(schemas["refusal"])}
                for status, text in _REFUSALS.items()
            },
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer", "description": "A user's token."},
                "session": {"type": "apiKey", "in": "cookie", "name": settings.SESSION_COOKIE_NAME},
                "station": {"type": "http", "scheme": "bearer", "description": "A station's token."},
            },
        },
    }


def _described(each: Operation, takes: Json, schemas: dict[Any, Json]) -> Json:
    summary, _, more = each.summary.partition("\n")
    parameters = [_parameter(name, "path", schemas[each.name, "path", name], True) for name in each.in_path]
    answer: Json = {"description": "Done."}
    if each.gives is HttpResponseBase:
        answer["content"] = {"*/*": {"schema": {"type": "string", "format": "binary"}}}
    elif each.status != 204:
        answer["content"] = _json(schemas[each.name, "gives"])
    described = {
        "operationId": each.name,
        "tags": [TAGS[each.path.split("/")[0]]],
        "summary": summary,
        "description": f"{more.strip()}\n\nRoles: {', '.join(each.roles)}.".strip(),
        "parameters": parameters,
        "responses": _responses(each.status, answer),
    }
    del takes["title"]
    required = takes.get("required", ())
    if each.method == "GET":
        parameters += [
            _parameter(name, "query", kind, name in required) for name, kind in takes["properties"].items()
        ]
        return described
    content = {"multipart/form-data": {"schema": takes}} if each.takes_files else _json(takes)
    return described | {"requestBody": {"required": bool(required), "content": content}}


def _station(path: str, schemas: dict[Any, Json]) -> Json:
    method, summary, takes, _ = _STATION[path]
    described = {
        "operationId": f"station_{path.split('/')[-2]}",
        "tags": ["Station"],
        "summary": summary,
        "security": [] if takes is enrolment.Application else [{"station": []}],
        "responses": _responses(200, {"description": "Done.", "content": _json(schemas[path, "gives"])}),
    }
    if takes:
        return {
            method: described | {"requestBody": {"required": True, "content": _json(schemas[path, "takes"])}}
        }
    return {method: described | {"parameters": [_parameter("run_id", "path", schemas["run_id"], True)]}}


def _responses(status: int, answer: Json) -> Json:
    return {str(status): answer} | {each: {"$ref": f"#/components/responses/{each}"} for each in _REFUSALS}


def _parameter(name: str, place: str, schema: Json, is_required: bool) -> Json:
    return {"name": name, "in": place, "required": is_required, "schema": schema}


def _json(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}


def _path_type(annotation: Any) -> Any:
    return id_of(annotation) if is_model(annotation) else annotation


def _answer_type(annotation: Any) -> Any:
    return RECORDS[annotation].shape if is_model(annotation) else annotation
