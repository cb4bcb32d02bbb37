"""Judges passing evidence with one thing changed."""

from dataclasses import replace

from apps.standards.judge import judge
from apps.standards.product import Product
from apps.standards.registry import get_standard
from tests.safety_records import INDUSTRIAL, PORTABLE, example, passing, seen

_BATTERY_CLAUSES = {
    PORTABLE: ("5.2", "7.2.2", "7.3.2", "7.3.6", "7.3.8.1", "7.3.8.2"),
    INDUSTRIAL: ("7.3.3", "8.2.2", "8.2.3", "8.2.4"),
}
_NAMES = {PORTABLE: ("portable-cell", "portable-pack"), INDUSTRIAL: ("lfp-50", "rack-48v")}
# What the example products must declare for these tests to apply.
_DECLARED = {
    "D.2": {"shape": "coin"},
    "5.2": {"iec62133-2": {"exposed_metal": True}},
    "7.3.9": {"iec62133-2": {"markets": ["JP"]}},
}


def declaring(name, changes):
    data = example(name).model_dump()
    for key, value in changes.items():
        data[key] = data[key] | value if isinstance(value, dict) else value
    return Product.model_validate(data)


def judged(standard, test_id, log=None, saw=(), without=(), enter=(), answer=(), name=None, **changes):
    """An entry or answer of None is taken out."""
    name = name or _NAMES[standard][test_id in _BATTERY_CLAUSES[standard]]
    product = declaring(name, _DECLARED.get(test_id.partition("@")[0], {}))
    evidence = passing(standard, test_id, name, observed=seen(*saw))
    evidence = replace(
        evidence,
        record=log.record(without) if log else evidence.record,
        entered={key: value for key, value in (evidence.entered | dict(enter)).items() if value is not None},
        answered={
            key: value for key, value in (evidence.answered | dict(answer)).items() if value is not None
        },
    )
    return judge(get_standard(standard).test(product, test_id), product, replace(evidence, **changes))


def said(judgement, kind):
    return " ".join(finding.message for finding in judgement.findings if finding.kind == kind)


def is_(judgement, verdict, words=""):
    """The verdict, and for the reason meant."""
    kind = {"invalid": "deviation", "incomplete": "missing", "fail": "criterion", "pass": "note"}[verdict]
    assert judgement.verdict == verdict, [finding.message for finding in judgement.findings]
    assert words in said(judgement, kind)
    return True
