"""The grades and the designation that a job's results earn."""

from collections.abc import Mapping, Sequence

from apps.standards.iec62620 import designation, table6
from apps.standards.plan import Plan
from apps.standards.product import Product
from apps.standards.standard import Conclusion
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError

_CLAUSES = {"TL": "6.3.2", "TH": "6.6.2", "NC": "6.6.1"}


def conclude(product: Product, plan: Plan, results: Mapping[str, Sequence[Judgement]]) -> Conclusion:
    planned = {test.id for test in plan.tests}
    earned: dict[str, int | None] = {}
    for name, clause in _CLAUSES.items():
        ids = [row.id for row in table6.applicable(product) if row.id.partition("@")[0] == clause]
        if not ids:
            earned[name] = None
        elif planned.issuperset(ids) and all(grades := [_grades(results.get(key, ())) for key in ids]):
            every = [grade for of_test in grades for grade in of_test]
            earned[name] = max(every) if name == "TL" else min(every)

    text, problems = None, []
    if len(earned) == len(_CLAUSES) and all(_passed(results.get(key, ())) for key in planned):
        try:
            text = designation.earned(product, earned["TL"], earned["TH"], earned["NC"])
        except InputError as error:
            problems.append(f"No designation can be given: {error}")
    problems += designation.mismatches(product, text)
    if text is None:
        problems += _overstated(product, earned)
    return Conclusion(
        marked_designation=product.designation,
        earned_designation=text,
        grades={name: _written(name, grade) for name, grade in earned.items()},
        problems=tuple(problems),
    )


def _passed(judgements: Sequence[Judgement]) -> list[Judgement]:
    """The passes, or none if a failure stands beside them."""
    if any(each.verdict == "fail" and not each.attempts_left for each in judgements):
        return []
    return [each for each in judgements if each.verdict == "pass"]


def _grades(judgements: Sequence[Judgement]) -> list[int]:
    passes = _passed(judgements)
    if any("grade" not in each.values for each in passes):
        return []
    return [int(each.values["grade"]) for each in passes]


def _written(name: str, grade: int | None) -> str:
    if grade is None:
        return "NA"
    return f"{grade:+d}" if grade and name != "NC" else str(grade)


def _overstated(product: Product, earned: Mapping[str, int | None]) -> list[str]:
    """Marked grades that are better than those earned, where only some of the three were tested."""
    try:
        marked = designation.parse(product.designation or "").model_dump()
    except InputError:
        # Either nothing is marked, or `mismatches` has said what is wrong with it.
        return []
    problems = []
    for name, key in (("TL", "low_grade_c"), ("TH", "high_grade_c"), ("NC", "cycle_grade_percent")):
        claim, grade = marked[key], earned.get(name)
        if claim is not None and grade is not None and (claim < grade if name == "TL" else claim > grade):
            problems.append(
                f"The marked grade {name} of {_written(name, claim)} is better than the "
                f"{_written(name, grade)} that the results earn."
            )
    return problems
