"""`labsys plan`: the tests, samples and set points that a product needs."""

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from apps.standards.describe import (
    describe_steps,
    expected_duration_s,
    format_duration,
    hazard_label,
)
from apps.standards.plan import Plan, Test
from apps.standards.procedure import manual_steps
from apps.standards.product import Product
from apps.standards.product_file import load_product
from apps.standards.registry import Standard, standard_or_file
from apps.traces.errors import InputError

ProductFile = Annotated[Path, typer.Argument(metavar="PRODUCT", help="The product's declaration, as TOML.")]
StandardKey = Annotated[
    str, typer.Option("--standard", metavar="KEY", help="Such as iec62620, or a programme's file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def plan(
    product_file: ProductFile,
    key: StandardKey,
    only: Annotated[
        list[str] | None, typer.Option("--test", metavar="ID", help="Plan only this test. May be repeated.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """The tests, samples and set points that this product needs."""
    standard, product = standard_or_file(key), load_product(product_file)
    try:
        planned = standard.plan(product, only or None)
    except InputError as error:
        raise InputError(f"{product_file}: {error}") from None
    if as_json:
        print(json.dumps(_as_json(planned, product), indent=2))
    else:
        print_lines(_as_text(planned, product, standard))


def print_lines(lines: list[str]) -> None:
    """Names come from users' files, so control characters are kept from the terminal."""
    for line in lines:
        print("".join(character if character.isprintable() else " " for character in line))


def _entries(test: Test) -> list[str]:
    steps = manual_steps(test.steps)
    numbers = [each.name for step in steps for each in step.measures if each.required]
    return numbers + [each.name for step in steps for each in step.questions if each.required]


def _as_json(planned: Plan, product: Product) -> dict[str, Any]:
    tests = [
        test.model_dump(
            include={
                "id",
                "title",
                "samples",
                "parameters",
                "warnings",
                "forbidden_hazards",
                "abuse",
                "cautions",
                "unconfirmed",
            }
        )
        | {
            "steps": describe_steps(test.steps),
            "criteria": [criterion.text for criterion in test.criteria],
            "entries": _entries(test),
            "expected_duration_s": expected_duration_s(test, product),
        }
        for test in planned.tests
    ]
    return planned.model_dump(exclude={"tests", "programme"}) | {"tests": tests, "samples": planned.samples}


def _as_text(planned: Plan, product: Product, standard: Standard) -> list[str]:
    name = f"{standard.name}{':' if standard.claims_conformity else ', '}{standard.edition}"
    lines = [f"{name} for {product.manufacturer} {product.model}"]
    for test in planned.tests:
        lines += [
            "",
            f"{test.id}  {test.title} (about {format_duration(expected_duration_s(test, product))})",
        ]
        lines += [f"  {number}. {text}" for number, text in enumerate(describe_steps(test.steps), 1)]
        lines += [f"  Required: {criterion.text}." for criterion in test.criteria]
        if test.forbidden_hazards:
            lines.append(f"  Must not occur: {', '.join(map(hazard_label, test.forbidden_hazards)).lower()}.")
        if entries := _entries(test):
            lines.append(f"  To enter: {', '.join(entries)}.")
        if test.abuse:
            lines.append(f"  An abuse test: it must be armed, and spends its samples ({test.samples}).")
        lines += [f"  Caution: {caution}" for caution in test.cautions]
        lines += [f"  Cannot be started: {warning}" for warning in test.warnings]
    spares = f"; send {planned.samples + planned.spares} with spares" if planned.spares else ""
    lines += ["", f"Samples: {planned.samples}{spares}"]
    for ids, alike in groupby(enumerate(planned.sequences, 1), lambda each: each[1]):
        first, *others = (number for number, _ in alike)
        lines.append(f"  {first}{f' to {others[-1]}' if others else ''}: {', '.join(ids)}")
    for heading, left_out in (
        ("Not applicable", planned.not_applicable),
        ("Not ordered", planned.not_ordered),
    ):
        if left_out:
            lines += ["", heading, *(f"  {each.id:<12} {each.reason}" for each in left_out)]
    return lines + unconfirmed_lines(planned.unconfirmed)


def unconfirmed_lines(unconfirmed: tuple[str, ...]) -> list[str]:
    heading = "Unconfirmed: this rests on defaults that must be checked against your copy of the standard"
    return ["", heading, *(f"  {each}" for each in unconfirmed)] if unconfirmed else []
