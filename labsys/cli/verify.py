import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from apps.traces.errors import InputError

if TYPE_CHECKING:
    from apps.reports.evidence_check import EvidenceCheck
    from apps.reports.verification import Verification

NOT_VALID = 1


def verify(
    report: Annotated[Path, typer.Argument(help="The signed PDF.", readable=False)],
    trust: Annotated[Path, typer.Option(metavar="CA.pem", help="The lab's CA certificate.", readable=False)],
    evidence: Annotated[
        Path | None,
        typer.Option(
            metavar="BUNDLE", help="Work out every verdict again from this evidence.", readable=False
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check a report's signature and, if given, its evidence. Exit 0 only if all is whole and trusted."""
    # pyHanko and the judge are slow to import, and `labsys --help` imports every command.
    from apps.reports.verification import read_trust, verify_pdf

    data = _read(report)
    signature, checked = verify_pdf(data, read_trust(_read(trust), str(trust)), str(report)), None
    if evidence and signature.valid:
        from apps.reports.evidence_check import check_evidence, embedded_results

        checked = check_evidence(embedded_results(data, str(report)), evidence)
    is_valid = signature.valid and not (checked and checked.problems)
    if as_json:
        answer = {"valid": is_valid, **asdict(signature), "evidence": asdict(checked) if checked else None}
        print(json.dumps(answer, indent=2, default=lambda moment: moment.isoformat()))
    else:
        _show_signature(report, signature)
        if evidence and checked:
            _show_evidence(evidence, checked)
    if not is_valid:
        raise typer.Exit(NOT_VALID)


def _show_signature(report: Path, signature: "Verification") -> None:
    if not signature.valid:
        _show(f"{report}: NOT valid. {' '.join(signature.problems)}")
        return
    _show(f"{report}: valid. The file is whole and its signer is trusted.")
    stamp = signature.timestamp
    caveat = "" if signature.timestamp_trusted else ", from a service that is not in your trust file"
    facts = {
        "Signed by": signature.signed_by,
        "Signed at": signature.signed_at and signature.signed_at.isoformat(),
        "Time stamp": stamp and stamp.isoformat(timespec="seconds") + caveat,
        "Reason": signature.reason,
        "Certificate": signature.certificate,
    }
    for label, value in facts.items():
        _show(f"  {label:<12} {value or 'none'}")


def _show_evidence(evidence: Path, checked: "EvidenceCheck") -> None:
    if checked.problems:
        _show(f"{evidence}: does NOT bear out the report.")
        lines = checked.problems
    else:
        _show(f"{evidence}: all {checked.files} files are as signed, and every verdict comes out the same.")
        lines = [
            f"{run['run']}  {run['test']} on {run['sample']}: {run['recomputed']}" for run in checked.runs
        ]
    for line in lines:
        _show(f"  {line}")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _show(line: str) -> None:
    """Text from the PDF must not steer the terminal."""
    print("".join(character if character.isprintable() else " " for character in line))
