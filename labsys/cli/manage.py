import typer


def manage(context: typer.Context) -> None:
    """Django's commands, on the lab in LABSYS_DATA (default: ./labsys-data) while it is running."""
    from django.core.management import execute_from_command_line

    from labsys.bootstrap import set_up_django

    set_up_django()
    execute_from_command_line(["labsys manage", *context.args])
