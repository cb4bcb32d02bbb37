"""Programmes that a lab defines itself. Each answers as a `Standard`, so that it goes the same road."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import NoReturn

from apps.standards.plan import NotApplicable, Plan, Test
from apps.standards.product import Product
from apps.standards.programme.compiling import Compiler
from apps.standards.programme.file import dump_tables, load_tables, parse_tables
from apps.standards.programme.reading import Table
from apps.standards.standard import Conclusion, Standard
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError

KEY_PREFIX = "programme-"
_NOT_ORDERED = "Not ordered: nothing is reported about it."


class Programme(Standard):
    """One version. Its key comes from its text, so a key can never come to mean other steps."""

    claims_conformity = False

    def __init__(self, tables: Table, key: str | None = None) -> None:
        self.tables, self.text = tables, dump_tables(tables)
        self.key = key or KEY_PREFIX + hashlib.sha256(self.text.encode()).hexdigest()[:16]
        self.name, self.title = tables["name"], tables.get("title", "The lab's own programme")
        self.edition = f"version {tables.get('version', 1)}"

    @classmethod
    def from_text(cls, text: str, key: str | None = None) -> "Programme":
        return cls(parse_tables(text.encode()), key)

    def plan(self, product: Product, only: Collection[str] | None = None) -> Plan:
        every = self.tables["tests"]
        if only is not None and not only:
            raise InputError(f"no test is chosen: the tests are {', '.join(test['id'] for test in every)}")
        named = every if only is None else [self._named(test_id) for test_id in only]
        chosen = [test for test in every if test in named]
        sequences = _sequences(chosen)
        return Plan(
            standard=self.key,
            edition=self.edition,
            tests=tuple(
                self.test(product, test["id"]).model_copy(
                    update={"samples": sum(test["id"] in each for each in sequences)}
                )
                for test in chosen
            ),
            sequences=sequences,
            not_ordered=tuple(
                NotApplicable(id=test["id"], title=test["title"], reason=_NOT_ORDERED)
                for test in every
                if test not in chosen
            ),
            programme=self.text,
        )

    def test(self, product: Product, test_id: str) -> Test:
        return Compiler(self.tables, self._named(test_id), product).build()

    def too_old(self, manufactured_on: date, at: date) -> None:
        """A programme takes samples of any age."""

    def parse_designation(self, text: str) -> NoReturn:
        raise InputError(f"{self.name} is a programme, and only a standard defines designations")

    def conclude(
        self, product: Product, plan: Plan, results: Mapping[str, Sequence[Judgement]]
    ) -> Conclusion:
        return Conclusion()

    def _named(self, test_id: str) -> Table:
        tests: dict[str, Table] = {test["id"]: test for test in self.tables["tests"]}
        if test_id not in tests:
            raise InputError(f"{self.name} has no test {test_id!r}: its tests are {', '.join(tests)}")
        return tests[test_id]


def _sequences(tests: list[Table]) -> tuple[tuple[str, ...], ...]:
    """A group's tests run in order on the same samples. A test with no group has samples of its own."""
    first = [test for test in tests if test.get("on_every_sample")]
    groups: dict[tuple[str, ...], list[Table]] = {}
    for test in tests:
        if test not in first:
            groups.setdefault((test["group"],) if "group" in test else ("", test["id"]), []).append(test)
    own = [
        tuple(test["id"] for test in group if index < test.get("samples", 1))
        for group in groups.values()
        for index in range(max(test.get("samples", 1) for test in group))
    ]
    own += [()] * (max((test.get("samples", 1) for test in first), default=0) - len(own))
    return tuple((*(test["id"] for test in first), *ids) for ids in own)


STANDARD = Programme(load_tables(Path(__file__).with_name("characterisation.toml")), "characterisation")
