import typer

from apps.traces.errors import InputError


def manage(context: typer.Context) -> None:
    """Django's commands, on the lab in LABSYS_DATA (default: ./labsys-data) while it is running."""
    from django.core.management import execute_from_command_line
    from django.db import OperationalError

    from labsys.bootstrap import set_up_django

    set_up_django()
    try:
        execute_from_command_line(["labsys manage", *context.args])
    except OperationalError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"The database does not answer. Is the lab in LABSYS_DATA running? ({cause})"
        ) from None
