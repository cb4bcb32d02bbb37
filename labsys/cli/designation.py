import json
from typing import Annotated

import typer

from apps.standards.registry import get_standard


def designation(
    text: Annotated[str, typer.Argument(help="The designation as marked, in quotes.")],
    standard: Annotated[str, typer.Option(metavar="KEY", help="The standard, such as iec62620.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Explain a designation, or say what is wrong with it."""
    parsed = get_standard(standard).parse_designation(text)
    if as_json:
        typer.echo(json.dumps(parsed.as_json(), indent=2))
        return
    parts = parsed.explain()
    width = max(len(name) for name, _ in parts)
    typer.echo(parsed.text)
    for name, meaning in parts:
        typer.echo(f"  {name:<{width}}  {meaning}")
