"""Trading a one-time code for the station's token, and writing or completing the station's file."""

import codecs
import json
import os
import re
import tempfile
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
import tomli_w
from pydantic import Field

from apps.bench.wire import Message
from apps.traces.errors import InputError
from apps.traces.text import printable

ENROL_PATH = "/api/v1/station/enrol/"
# A broker inside the station's own process, which leaves it to its heartbeats.
NO_BROKER = "memory://"
# The ending of a host that the lab must still fill in. No such name can exist, so nothing answers to it.
UNKNOWN_HOST = ".invalid"
LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
_JSON = {"Content-Type": "application/json"}


class Application(Message):
    code: str = Field(max_length=100)
    # The name in its file, if it has one already.
    name: str | None = None


class Enrolment(Message):
    name: str = Field(pattern=r"^[A-Za-z0-9_-]+$")
    token: str
    broker_url: str
    channels: list[dict[str, Any]]


def enrol(server_url: str, code: str, path: Path) -> list[str]:
    """Returns what to tell the user. Whatever can fail here is tried before the code is spent."""
    server_url = server_url.rstrip("/")
    if not re.fullmatch(r"https?://[^\s/?#@]+(/[^\s?#]*)?", server_url):
        raise InputError("--server must be the lab's address, starting with http:// or https://")
    path = path.resolve()
    text, before = _read(path)
    try:
        # Readable by its owner alone.
        descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.")
        try:
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                given = _ask(server_url, code, before.get("name"))
                text = _completed(text, before, server_url, given)
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            _keep_access(path, Path(partial))
            Path(partial).replace(path)
        finally:
            Path(partial).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return list(filter(None, _advice(given.name, path, text, server_url)))


def channels_text(channels: Sequence[dict[str, Any]]) -> str:
    lines = []
    for channel in channels:
        lines += ["", "[[channels]]", *(f"{key} = {_inline(value)}" for key, value in channel.items())]
    return "".join(f"{line}\n" for line in lines)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        raw = path.read_bytes() if path.exists() else b""
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig").replace("\r\n", "\n")
        stated = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    channels = stated.get("channels", [])
    if not isinstance(channels, list) or not all(isinstance(each, dict) for each in channels):
        raise InputError(f"{path}: channels: each must be a [[channels]] table")
    return text, stated


def _ask(server_url: str, code: str, name: object) -> Enrolment:
    asked = {"code": code, "name": None if name is None else str(name)}
    try:
        answer = httpx.post(server_url + ENROL_PATH, content=json.dumps(asked), headers=_JSON, timeout=30)
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise InputError(f"{server_url} cannot be reached: {error}") from None
    try:
        if answer.is_success:
            return Enrolment.model_validate_json(answer.content)
        cause = printable(str(answer.json()["detail"]))
    except (ValueError, KeyError, TypeError):
        cause = f"It does not answer as a labsys server does (status {answer.status_code})."
    raise InputError(f"{server_url}: {cause}")


def _completed(text: str, before: dict[str, Any], server_url: str, given: Enrolment) -> str:
    """The lab's own settings, channels and comments stay."""
    defaults = {"broker_url": given.broker_url, "journal": f"{given.name}.sqlite3"}
    if before.get("broker_url") == NO_BROKER:
        before = {key: value for key, value in before.items() if key != "broker_url"}
    keys = {"name": given.name, "server_url": server_url, "token": given.token}
    keys |= {key: value for key, value in defaults.items() if key not in before}
    channels = before.get("channels", [])
    added = [each for each in given.channels if all(each["name"] != own.get("name") for own in channels)]
    wanted = before | keys | ({"channels": [*channels, *added]} if added else {})

    head, *tables = re.split(r"(?m)^(?=[ \t]*\[)", text, maxsplit=1)
    head = re.sub(rf"(?m)^[ \t]*({'|'.join(keys)})[ \t]*=.*\n?", "", head)
    edited = (tomli_w.dumps(keys) + head + "".join(tables)).rstrip("\n") + "\n" + channels_text(added)
    with suppress(tomllib.TOMLDecodeError):
        if tomllib.loads(edited) == wanted:
            return edited
    # A layout that cannot be edited line by line loses only its comments.
    return tomli_w.dumps(wanted)


def _keep_access(old: Path, new: Path) -> None:
    """The station's service may run as another user than the one who enrols it."""
    if old.exists() and hasattr(os, "chown"):
        stat = old.stat()
        new.chmod(stat.st_mode & 0o660)
        with suppress(PermissionError):
            os.chown(new, stat.st_uid, stat.st_gid)


def _advice(name: str, path: Path, text: str, server_url: str) -> list[str]:
    server = urlsplit(server_url)
    is_open = server.scheme == "http" and server.hostname not in LOOPBACK_HOSTS
    return [
        f"Enrolled as {name}. Its token is in {path}.",
        "Warning: over http, anyone on the network can read the token. Use https." * is_open,
        "It has no channel yet. Add them on the station's page, then to the file." * ("channels" not in text),
        f"Replace each host that ends in {UNKNOWN_HOST} with the instrument's address."
        * (f"{UNKNOWN_HOST}::" in text),
        f"Test the instruments with: labsys station check --config {path}",
    ]
