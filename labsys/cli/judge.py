"""`labsys judge`: the verdict on a record."""

import json
from pathlib import Path
from typing import Annotated

import typer

from apps.standards.describe import format_value, value_label
from apps.standards.plan import Test
from apps.standards.procedure import plain_steps
from apps.standards.product_file import load_product
from apps.standards.registry import standard_or_file
from apps.standards.verdict import Evidence, Judgement
from apps.traces.errors import InputError
from labsys.cli import entries
from labsys.cli.plan import AsJson, ProductFile, StandardKey, print_lines, unconfirmed_lines
from labsys.cli.records import ChamberLog, Columns, load_record

EXIT_STATUS = {"pass": 0, "fail": 1, "invalid": 3, "incomplete": 3}


def judge(
    product_file: ProductFile,
    key: StandardKey,
    test_id: Annotated[str, typer.Option("--test", metavar="ID", help="Such as 6.3.1@0.2.")],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Cycler exports: one record, in order.")
    ] = None,
    ambient: Annotated[
        str | None, typer.Option(metavar="C", help="State the ambient where the record has none.")
    ] = None,
    prepared: Annotated[
        bool, typer.Option("--prepared", help="State that the preparation came before the record began.")
    ] = False,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="CLAUSE", help="Accept the deviations under this clause.")
    ] = None,
    observed: Annotated[
        list[str] | None, typer.Option(metavar="none|fire,leakage,...", help="The hazards that were seen.")
    ] = None,
    entered: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="What the operator measured or answered.")
    ] = None,
    photograph: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FILE", help="A photograph that the test asks for.")
    ] = None,
    rig_log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The log of a press, a shock table or a shaker.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The channel to judge, in a file with several.")
    ] = None,
    columns: Columns = None,
    chamber_log: ChamberLog = None,
    earlier_attempts: Annotated[
        int, typer.Option(min=0, metavar="N", help="Attempts that this sample used in earlier runs.")
    ] = 0,
    as_json: AsJson = False,
) -> None:
    """The verdict on a record. Exit status: 0 pass, 1 fail, 3 invalid or incomplete."""
    from apps.standards.judge import judge as judge_evidence

    standard, product = standard_or_file(key), load_product(product_file)
    try:
        test = standard.test(product, test_id)
    except InputError as error:
        raise InputError(f"{product_file}: {error}") from None
    numbers, answers = entries.numbers_and_answers(test, entered or [])
    evidence = Evidence(
        stated_ambient_c=None if ambient is None else entries.number("--ambient", ambient),
        stated_prepared=prepared,
        accepted=_accepted(test, accept or []),
        observed=entries.observations(test, observed or []),
        entered=numbers,
        answered=answers,
        photographs=entries.photographs(test, photograph or []),
        rig_log=entries.rig_log(test, rig_log),
        earlier_attempts=earlier_attempts,
        record=load_record(files, channel, columns, chamber_log, product)[1] if files else None,
    )
    judgement = _naming_flags(judge_evidence(test, product, evidence))
    if as_json:
        extra = {"with_deviations": judgement.with_deviations, "unconfirmed": test.unconfirmed}
        print(json.dumps(judgement.model_dump(mode="json") | extra, indent=2))
    else:
        print_lines([f"{standard.name} {test.id}  {test.title}", *_as_text(judgement)])
        print_lines(unconfirmed_lines(test.unconfirmed))
    raise typer.Exit(EXIT_STATUS[judgement.verdict])


def _accepted(test: Test, options: list[str]) -> frozenset[str]:
    clauses = sorted({test.clause, *(step.clause for step in plain_steps(test.steps))})
    for clause in entries.words(options):
        if clause not in clauses:
            raise InputError(
                f"--accept: {clause!r} is not a clause of {test.id}: choose from {', '.join(clauses)}"
            )
    return frozenset(entries.words(options))


def _naming_flags(judgement: Judgement) -> Judgement:
    findings = tuple(
        each.model_copy(update={"message": f"{each.message} [{each.flag}]"}) if each.flag else each
        for each in judgement.findings
    )
    return judgement.model_copy(update={"findings": findings})


def _as_text(judgement: Judgement) -> list[str]:
    qualified = judgement.verdict == "pass" and judgement.with_deviations
    lines = [f"Verdict: {judgement.verdict}{' (meets the criteria, with deviations)' if qualified else ''}"]
    width = max((len(value_label(name)) for name in judgement.values), default=0)
    for name, value in judgement.values.items():
        lines.append(f"  {value_label(name):<{width}}  {format_value(name, value)}")
    for finding in judgement.findings:
        kind = "accepted deviation" if finding.accepted else finding.kind
        where = "" if finding.time_s is None else f", at {finding.time_s:.0f} s"
        lines.append(f"{kind.capitalize()} ({finding.clause}{where}): {finding.message}")
    return lines
