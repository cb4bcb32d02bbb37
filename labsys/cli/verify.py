import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from apps.traces.errors import InputError

BAD_SIGNATURE = 1


def verify(
    report: Annotated[Path, typer.Argument(help="The signed PDF.", readable=False)],
    trust: Annotated[Path, typer.Option(metavar="CA.pem", help="The lab's CA certificate.", readable=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check a report's signature. Exit 0 only if the file is whole and its signer trusted."""
    # pyHanko is slow to import, and `labsys --help` imports every command.
    from apps.reports.verification import read_trust, verify_pdf

    data = _read(report)
    result = verify_pdf(data, read_trust(_read(trust), str(trust)), str(report))
    signed_at = result.signed_at.isoformat() if result.signed_at else None
    if as_json:
        print(json.dumps({"valid": result.valid, **asdict(result), "signed_at": signed_at}, indent=2))
    elif result.valid:
        _show(f"{report}: valid. The file is whole and its signer is trusted.")
        facts = {
            "Signed by": result.signed_by,
            "Signed at": signed_at,
            "Reason": result.reason,
            "Certificate": result.certificate,
        }
        for label, value in facts.items():
            _show(f"  {label:<12} {value or 'not given'}")
    else:
        _show(f"{report}: NOT valid. {' '.join(result.problems)}")
    if not result.valid:
        raise typer.Exit(BAD_SIGNATURE)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _show(line: str) -> None:
    """Text from the PDF must not steer the terminal."""
    print("".join(character if character.isprintable() else " " for character in line))
