"""A test that comes before all others of its plan, because its results decide whether they apply."""

from apps.plans.models import Plan
from apps.runs.conformity import cell_state
from apps.standards.registry import get_standard


def held_by_gate(plan: Plan) -> dict[str, str]:
    """By test id, why it cannot be started."""
    standard = get_standard(plan.standard)
    gate, ids = standard.gate_test, [test.id for test in plan.frozen.tests]
    if gate is None or gate not in ids:
        return {}
    planned = plan.planned_tests.filter(test_id=gate, is_replaced=False).prefetch_related("runs__results")
    cells = [cell_state(each) for each in planned]
    if any(cell.state != "pass" for cell in cells):
        why = f"{gate} comes first on all of its samples, since it decides whether the other tests apply."
        return {test_id: why for test_id in ids if test_id != gate}
    results = [cell.deciding.judgement for cell in cells if cell.deciding and cell.deciding.judgement]
    return standard.conclude(plan.job.declared, plan.frozen, {gate: results}).waived
