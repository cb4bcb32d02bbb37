"""Reads a TOML configuration file into its model."""

import codecs
import tomllib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from apps.traces.errors import InputError

Config = TypeVar("Config", bound=BaseModel)

_CAUSES = {"extra_forbidden": "unknown key", "missing": "is required"}


def load_config(path: Path, model: type[Config]) -> Config:
    """Relative paths in the file count from the file's own folder."""
    try:
        raw = path.read_bytes()
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        config = model.model_validate(tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        # A list whose only entry is wrong is also reported as too short, which would mislead.
        problems = [each for each in error.errors() if each["type"] != "too_short" or not each["input"]]
        raise InputError(f"{path}: " + "; ".join(map(_describe, problems))) from None
    paths = {key: path.parent / value for key, value in config if isinstance(value, Path)}
    return config.model_copy(update=paths)


def _describe(problem: ErrorDetails) -> str:
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    cause = _CAUSES.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    return f"{place[1:]}: {cause}" if place else cause
