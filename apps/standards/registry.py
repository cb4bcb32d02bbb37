"""Finds the standards: every package here that exposes `STANDARD`, and what a lab has made of its own."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path
from typing import Protocol

import apps.standards
from apps.standards.plan import Plan
from apps.standards.programme import KEY_PREFIX, Programme
from apps.standards.programme.file import load_tables
from apps.standards.standard import Conclusion, Standard
from apps.traces.errors import InputError

__all__ = [
    "Conclusion",
    "Standard",
    "get_standard",
    "offered_standard",
    "offered_standards",
    "serve_lab",
    "standard_keys",
    "standard_of",
    "standard_or_file",
]


class Lab(Protocol):
    """What a server adds to the shipped standards."""

    def programme(self, key: str) -> Standard | None:
        """Any version that was ever published."""

    def offered(self) -> list[Standard]:
        """Its current programmes, and the standards whose open values it has confirmed."""


_lab: Lab | None = None


def serve_lab(lab: Lab) -> None:
    global _lab
    _lab = lab


@cache
def _standards() -> dict[str, Standard]:
    modules = pkgutil.iter_modules(apps.standards.__path__, "apps.standards.")
    packages = [importlib.import_module(module.name) for module in modules if module.ispkg]
    return {package.STANDARD.key: package.STANDARD for package in packages if hasattr(package, "STANDARD")}


def standard_keys() -> list[str]:
    return sorted(_standards())


def get_standard(key: str) -> Standard:
    """What a job's plan was made under. To plan a new job, use `offered_standard`."""
    found = _lab.programme(key) if _lab and key.startswith(KEY_PREFIX) else _standards().get(key)
    if found is None:
        raise InputError(f"{key!r} is not a known standard: choose from {', '.join(standard_keys())}")
    return found


def standard_of(plan: Plan) -> Standard:
    """The same with no server: a plan holds the programme that it was made from."""
    return (
        Programme.from_text(plan.programme, plan.standard) if plan.programme else get_standard(plan.standard)
    )


def standard_or_file(key_or_path: str) -> Standard:
    """For the command line only: a server must never read a path that a request names."""
    path = Path(key_or_path)
    is_path = path.suffix.lower() == ".toml" or len(path.parts) > 1
    return Programme(load_tables(path)) if is_path else get_standard(key_or_path)


def offered_standards() -> list[Standard]:
    """What a new job can be planned under, with the lab's own values: standards first, then programmes."""
    by_key = _standards() | {standard.key: standard for standard in (_lab.offered() if _lab else ())}
    return sorted(by_key.values(), key=lambda each: (not each.claims_conformity, each.name.casefold()))


def offered_standard(key: str) -> Standard:
    if found := next((standard for standard in offered_standards() if standard.key == key), None):
        return found
    former = get_standard(key)
    raise InputError(f"{former.name}, {former.edition}, has been replaced or retired: choose a current one.")
