"""Finds the standards: every package here that exposes `STANDARD`."""

import importlib
import pkgutil
from functools import cache

import apps.standards
from apps.standards.standard import Conclusion, Standard
from apps.traces.errors import InputError

__all__ = ["Conclusion", "Standard", "get_standard", "standard_keys"]


@cache
def _standards() -> dict[str, Standard]:
    modules = pkgutil.iter_modules(apps.standards.__path__, "apps.standards.")
    packages = [importlib.import_module(module.name) for module in modules if module.ispkg]
    return {package.STANDARD.key: package.STANDARD for package in packages if hasattr(package, "STANDARD")}


def standard_keys() -> list[str]:
    return sorted(_standards())


def get_standard(key: str) -> Standard:
    if key not in _standards():
        raise InputError(f"{key!r} is not a known standard: choose from {', '.join(standard_keys())}")
    return _standards()[key]
