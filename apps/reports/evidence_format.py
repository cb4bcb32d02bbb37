"""The evidence bundle's names and hashes. `labsys verify` reads it too, so no Django here."""

import hashlib
import io
import json
import math
from collections.abc import Mapping
from functools import cache
from typing import Any, get_type_hints

import numpy as np
import polars as pl
from pydantic import TypeAdapter

from apps.standards.verdict import Evidence, Judgement, Value
from apps.traces.record import Column

# Raised whenever a reader of the present form would misread the new one.
BUNDLE_FORMAT = 1
RESULTS_FORMAT = 1
RESULTS_FILE = "results.json"
MANIFEST, DECLARATION, PLANS = "manifest.json", "declaration.json", "plans.json"
ENTRIES, READINGS, RIG_LOG = "runs/{}/entries.json", "runs/{}/readings.parquet", "runs/{}/rig-log.parquet"


def to_json(content: Any) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False)


def columns_sha256(columns: Mapping[str, Column]) -> str:
    """Of the numbers and not of their file, whose bytes depend on the library that wrote it."""
    digest = hashlib.sha256()
    for name in sorted(columns):
        column = np.ascontiguousarray(columns[name], "<f8")
        if (holes := np.isnan(column)).any():
            column = np.where(holes, np.nan, column)
        digest.update(f"{name}\n{len(column)}\n".encode())
        digest.update(column.data)
    return digest.hexdigest()


def listing_sha256(hashes: Mapping[str, str]) -> str:
    """One hash for the whole bundle, short enough to print."""
    return hashlib.sha256(
        "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes)).encode()
    ).hexdigest()


def to_parquet(columns: Mapping[str, Column]) -> bytes:
    output = io.BytesIO()
    pl.DataFrame(dict(columns)).write_parquet(output)
    return output.getvalue()


def from_parquet(data: bytes) -> dict[str, Column]:
    return {each.name: each.cast(pl.Float64).to_numpy() for each in pl.read_parquet(io.BytesIO(data))}


@cache
def _entered_fields() -> dict[str, TypeAdapter[Any]]:
    return {
        name: TypeAdapter(hint)
        for name, hint in get_type_hints(Evidence).items()
        if name not in ("record", "rig_log")
    }


def dump_entered(evidence: Evidence) -> dict[str, Any]:
    """All that the judge is given besides columns of readings."""
    return {
        name: adapter.dump_python(getattr(evidence, name), mode="json")
        for name, adapter in _entered_fields().items()
    }


def load_entered(content: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _entered_fields()[name].validate_python(value) for name, value in content.items()}


def difference(reported: Judgement, found: Judgement) -> str | None:
    """Wording may change between versions, and the last digits between machines. Nothing else may."""
    if reported.verdict != found.verdict:
        return f"the evidence gives {found.verdict}, not {reported.verdict}."
    for kind, said, again in (
        ("", reported.values, found.values),
        ("the uncertainty of ", reported.uncertainty, found.uncertainty),
    ):
        for name, value in said.items():
            if not _is_same(value, again.get(name)):
                return f"the evidence gives {again.get(name)} for {kind}{name}, not {value}."
    return None


def _is_same(one: Value, other: Value | None) -> bool:
    if isinstance(one, str) or isinstance(other, str) or other is None:
        return one == other
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-12)
