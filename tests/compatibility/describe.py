"""What others build on, as flat facts: a name, and the sorted words that hold for it.

A fact about input starts with `takes`, and lists what is accepted. Any other lists what may come back.
"""

import contextlib
import io
import json
import re
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from django.urls import URLResolver

from labsys.cli import COMMANDS, build_app, main

REQUIRED, OPTIONAL = "required", "optional"
EXAMPLES = Path(__file__).resolve().parents[2] / "labsys" / "examples"
SIGNED = Path(__file__).with_name("signed")
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}


def routes(patterns, prefix=""):
    found = {}
    for each in patterns:
        route = prefix + str(each.pattern)
        found |= routes(each.url_patterns, route) if isinstance(each, URLResolver) else {route: each}
    return found


def pages(patterns):
    """A parameter's name is not part of an address."""
    addresses = (
        re.sub(r"<(?:(\w+):)?\w+>", lambda part: f"<{part[1] or 'str'}>", each) for each in routes(patterns)
    )
    return {f"/{each}": [] for each in addresses if not each.startswith("api/v1/")}


def api(description):
    """A shared schema is described once, under its name. It is input if any request holds it."""
    facts, shared, seen = {}, description["components"]["schemas"], set()

    def walk(name, schema, marks=()):
        words, side = set(marks), name.split()[0]
        for each in _alternatives(schema):
            if reference := each.get("$ref", "").rpartition("/")[2]:
                words.add(reference)
                if (side, reference) not in seen:
                    seen.add((side, reference))
                    walk(f"{side} {reference}", shared[reference])
                continue
            choices = each.get("enum", [each["const"]] if "const" in each else [])
            kind = each.get("type", "any") + (f":{each['format']}" if "format" in each else "")
            words |= {f"={choice}" for choice in choices} or {kind}
            for key, child in each.get("properties", {}).items():
                walk(f"{name} .{key}", child, [REQUIRED if key in each.get("required", ()) else OPTIONAL])
            for key in ("items", "additionalProperties"):
                if isinstance(each.get(key), dict):
                    walk(f"{name} .*", each[key])
        facts[name] = sorted(words)

    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            address = f"{method.upper()} {path.removeprefix('/api/v1/')}"
            facts[f"takes {address}"] = [operation["operationId"]]
            for each in operation.get("parameters", ()):
                walk(
                    f"takes {address} .{each['name']}",
                    each["schema"],
                    [REQUIRED if each["required"] else OPTIONAL],
                )
            for kind, body in operation.get("requestBody", {}).get("content", {}).items():
                walk(f"takes {address} {kind.partition('/')[2]}", body["schema"])
            status, answer = next(iter(operation["responses"].items()))
            walk(
                f"gives {address} {status}",
                next(iter(answer.get("content", {}).values()), {}).get("schema", {}),
            )
    walk(
        "gives refusal",
        description["components"]["responses"]["400"]["content"]["application/json"]["schema"],
    )
    return facts


def _alternatives(schema):
    parts = schema.get("anyOf") or schema.get("oneOf")
    return [each for part in parts for each in _alternatives(part)] if parts else [schema]


def commands(command=None, name="takes labsys"):
    command = command or typer.main.get_command(build_app(list(COMMANDS)))
    facts, position = {name: []}, 0
    for each in command.params:
        is_argument = each.param_type_name == "argument"
        position += is_argument
        kinds = _kinds(each.type_descriptor.annotation)
        for flag in [f"argument-{position}"] if is_argument else [*each.opts, *each.secondary_opts]:
            facts[f"{name} .{flag}"] = sorted([*kinds, REQUIRED if each.required else OPTIONAL])
    for word, child in getattr(command, "commands", {}).items():
        facts |= commands(child, f"{name} {word}")
    return facts


def _kinds(annotation):
    if get_origin(annotation) is Literal:
        return [f"={choice}" for choice in get_args(annotation)]
    if get_origin(annotation) is list:
        return ["many", *_kinds(get_args(annotation)[0])]
    return (
        [f"={each.value}" for each in annotation]
        if isinstance(annotation, EnumType)
        else [annotation.__name__]
    )


def printed_json(record):
    """The keys and types that the commands print for fixed inputs. `record` is a passing capacity test."""
    cell, portable = EXAMPLES / "lfp-50.toml", EXAMPLES / "portable-cell.toml"
    signed = ["verify", SIGNED / "report.pdf", "--trust", SIGNED / "ca.pem"]
    calls = {
        "plan iec62620": ["plan", cell, "--standard", "iec62620"],
        "plan iec62619": ["plan", cell, "--standard", "iec62619"],
        "plan iec61960-3": ["plan", portable, "--standard", "iec61960-3"],
        "plan iec62133-2": ["plan", portable, "--standard", "iec62133-2"],
        "judge": ["judge", cell, record, "--standard", "iec62620", "--test", "6.3.1@0.2"],
        "read": ["read", record],
        "designation iec62620": ["designation", "IFpP28/149/130/M/-20+40/80", "--standard", "iec62620"],
        "designation iec61960-3": ["designation", "2ICR19/66", "--standard", "iec61960-3"],
        "verify": [*signed, "--evidence", SIGNED / "evidence.zip"],
    }
    facts = {}
    for name, arguments in calls.items():
        with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
            main([*map(str, arguments), "--json"])
        assert output.getvalue(), f"labsys {name} printed nothing"
        facts |= types_in(f"gives {name}", json.loads(output.getvalue()))
    return facts


def types_in(name, value):
    facts = {}
    _add_types(facts, name, value)
    return {key: sorted(words) for key, words in facts.items()}


def _add_types(facts, name, value):
    facts.setdefault(name, set()).add(_JSON_TYPES.get(type(value), "null"))
    if isinstance(value, dict):
        for key, each in value.items():
            _add_types(facts, f"{name} .{key}", each)
    elif isinstance(value, list):
        for each in value:
            _add_types(facts, f"{name} .*", each)
