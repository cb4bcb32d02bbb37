"""The `labsys` command. A command's module is imported only when it is called, to keep starts short."""

import atexit
import gc
import importlib
import io
import sys
from collections.abc import Sequence

import typer

from apps.traces.errors import InputError

BAD_INPUT = 2

# Name to "module:attribute", a function or a Typer group.
COMMANDS = {
    "demo": "demo:demo",
    "serve": "serve:serve",
    "station": "station:station",
    "simulate": "simulate:simulate",
    "service": "service:service",
    "backup": "backup:backup",
    "restore": "backup:restore",
    "manage": "manage:manage",
    "plan": "plan:plan",
    "judge": "judge:judge",
    "read": "read:read",
    "designation": "designation:designation",
    "verify": "verify:verify",
}

_SHORT_LIVED = ("plan", "judge", "read", "designation")
_PASS_THROUGH = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}


def build_app(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback()
    def labsys() -> None:
        """Lithium cell and battery type tests, from the declaration to the signed report."""

    for name in names:
        module, attribute = COMMANDS[name].split(":")
        command = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, context_settings=_PASS_THROUGH if name == "manage" else None)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Always ends in SystemExit."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console with a legacy code page has no Ω.
        sys.stdout.reconfigure(errors="replace")
    called = arguments[:1] if arguments and arguments[0] in COMMANDS else list(COMMANDS)
    if set(called) <= set(_SHORT_LIVED):
        # They leave nothing to close, and Python's last walk over all that they imported is a wait.
        atexit.register(gc.freeze)
    try:
        build_app(called)(args=arguments, prog_name="labsys")
    except InputError as error:
        print(f"labsys: {error}", file=sys.stderr)
        raise SystemExit(BAD_INPUT) from None
