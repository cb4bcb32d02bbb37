"""What a draft would come to for one product, test by test, or what is wrong with it."""

from dataclasses import dataclass, field

from apps.programmes.timeline import Timeline, timeline
from apps.standards.describe import describe_steps, expected_duration_s
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.programme import Programme
from apps.standards.programme.file import checked_tables
from apps.standards.programme.reading import Problem, ProgrammeError, Table
from apps.traces.errors import InputError


@dataclass
class TestPreview:
    number: int
    table: Table
    # Their places start within the test.
    problems: list[Problem]
    # What the product's declaration lacks for it.
    obstacle: str = ""
    test: Test | None = None
    timeline: Timeline | None = None
    steps: list[str] = field(default_factory=list)
    duration_s: float = 0


@dataclass(frozen=True)
class Preview:
    tables: Table
    # Those that belong to no one test.
    problems: list[Problem]
    tests: list[TestPreview]

    @property
    def is_sound(self) -> bool:
        return not self.problems and not any(test.problems for test in self.tests)


def preview(tables: Table, product: Product | None) -> Preview:
    """Each test is also checked alone, so that one unfinished test does not hide the others."""
    problems, tests = _problems(tables), []
    for index, table in enumerate(tables["tests"]):
        alone = tables | {"name": "This programme", "tests": [table]}
        own = _problems(alone)
        found = [each for each in problems if each.place[:2] == ("tests", index)] or own
        shown = TestPreview(index + 1, table, [Problem(at[2:], text) for at, text in found if len(at) > 1])
        if product and not own:
            _work_out(shown, Programme(checked_tables(alone)), product)
        tests.append(shown)
    return Preview(tables, [each for each in problems if len(each.place) < 2], tests)


def _problems(tables: Table) -> list[Problem]:
    try:
        checked_tables(tables)
    except ProgrammeError as error:
        return error.problems
    return []


def _work_out(shown: TestPreview, programme: Programme, product: Product) -> None:
    try:
        shown.test = programme.test(product, programme.tables["tests"][0]["id"])
    except InputError as error:
        shown.obstacle = str(error)
        return
    shown.timeline = timeline(shown.test, product)
    shown.steps = describe_steps(shown.test.steps)
    shown.duration_s = expected_duration_s(shown.test, product)
