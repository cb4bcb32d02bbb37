"""What a lab knows about a run beyond its evidence, as plain data, and the result that the two give.

`settle(test, judge(test, product, evidence), lab)` is the stored result, so anyone can repeat it offline.
"""

from apps.standards.base import Frozen
from apps.standards.plan import Test
from apps.standards.uncertainty import Accuracy, expanded_uncertainties, guard_band_findings
from apps.standards.verdict import Finding, Judgement

# In the place of a clause, for findings that come from the lab's own rules.
CALIBRATION = "calibration"
EARLY_END = "early end"
RECORDS = "lab records"
USED_SAMPLE = "used sample"
# No manager can accept a deviation under these, and its run uses no attempt.
VOIDING = (CALIBRATION, USED_SAMPLE)


class LabFindings(Frozen):
    findings: tuple[Finding, ...] = ()
    # The messages of deviations that appeared only after their clause had been accepted.
    unseen: tuple[str, ...] = ()
    # What a further attempt takes over from the earlier run that proved the steps before it.
    inherits_severe: bool = False
    forfeits_grade: bool = False
    had_failed: bool = False
    accuracy: Accuracy = Accuracy()
    guard_band: bool = False


def settle(test: Test, judged: Judgement, lab: LabFindings) -> Judgement:
    """It can take a pass away, and never gives one."""
    values = dict(judged.values)
    if lab.inherits_severe:
        values["severe"] = True
    if lab.forfeits_grade:
        values.pop("grade", None)
    uncertainty = expanded_uncertainties(test, values, lab.accuracy)
    judged = judged.model_copy(update={"values": values, "uncertainty": uncertainty})
    findings = [
        each.model_copy(update={"accepted": False}) if each.message in lab.unseen else each
        for each in judged.findings
    ]
    findings += lab.findings
    if lab.guard_band and judged.verdict == "pass":
        findings += guard_band_findings(test, judged)
    open_kinds = {each.kind for each in findings if not each.accepted}
    verdict = (
        "invalid"
        if "deviation" in open_kinds
        else "incomplete"
        if "missing" in open_kinds
        else judged.verdict
    )
    if lab.had_failed and verdict != "fail":
        message = "This run was judged as failed before its evidence was changed."
        findings.append(Finding(kind="note", clause=RECORDS, message=message))
    is_void = any(each.kind == "deviation" and each.clause in VOIDING for each in findings)
    used = 0 if is_void else judged.attempts_used
    left = judged.attempts_left + judged.attempts_used - used
    return judged.model_copy(
        update={"verdict": verdict, "findings": tuple(findings), "attempts_used": used, "attempts_left": left}
    )
