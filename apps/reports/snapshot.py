"""All that a report says, as JSON. The PDF is made from it, and a draft is stale once it differs."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db.models import prefetch_related_objects

from apps.accounts.models import Lab
from apps.plans.models import Job
from apps.reports import snapshot_items as items
from apps.reports.layout import span
from apps.reports.models import ReportSettings
from apps.reports.snapshot_tests import deviations, plan_part
from apps.runs.assessment import Assessment
from apps.runs.history import start_day

Json = dict[str, Any]

_DECISION_RULES: dict[str, str] = {
    Job.DecisionRule.SIMPLE: (
        "Each measured value is compared, unrounded, with its limit, and a value on the limit meets it. "
        "The uncertainty is not taken off."
    ),
    Job.DecisionRule.GUARD_BAND: (
        "A measured value meets its limit only if it is inside it by at least its expanded uncertainty. "
        "A result within that band does not conform until it is resolved."
    ),
}


def digest(snapshot: Json) -> str:
    return hashlib.sha256(json.dumps(snapshot, sort_keys=True).encode()).hexdigest()


def has_result(assessment: Assessment) -> bool:
    return assessment.status in (Job.Status.CONFORMS, Job.Status.FAILS)


def take_snapshot(assessment: Assessment) -> Json:
    """Of a job that has no result yet, it is an interim report's."""
    job, lab, chosen = assessment.job, Lab.get(), ReportSettings.get()
    zone = ZoneInfo(lab.time_zone)
    cells = [cell for plan in assessment.plans for cell in plan.cells]
    # A run that goes on is left out, or an interim report would be stale with each new step.
    runs = [judged.run for cell in cells for judged in cell.runs if judged.judgement]
    prefetch_related_objects(
        runs,
        "uploads",
        "entries__created_by",
        "created_by",
        "accepted_deviations__created_by",
        "hazard_rulings__created_by",
        "instruments__calibrations",
        "channel__station",
    )
    samples = list(dict.fromkeys(cell.planned_test.sample for cell in cells))
    parts = [plan_part(plan, zone) for plan in assessment.plans]
    result, conclusion = _conclusion(assessment, parts)
    days = [start_day(run, zone) for run in runs]
    days += [run.ended_at.astimezone(zone).date() for run in runs if run.ended_at]
    people = {run.created_by for run in runs} | {
        each.created_by for run in runs for each in run.entries.all()
    }
    return {
        "lab": {
            "name": lab.name,
            "address": lab.address,
            "url": settings.LABSYS_URL,
            "logo_sha256": hashlib.sha256(chosen.logo).hexdigest() if chosen.logo else None,
            "statement": chosen.statement,
        },
        "places": sorted({run.channel.station.location for run in runs if run.channel} - {""}),
        "customer": {"name": job.product.customer.name, "address": job.product.customer.address},
        "job": {"number": job.number, "reference": job.reference},
        "item": items.item(job.declared, [part["name"] for part in parts]),
        "dates": {"received": span(each.received_on for each in samples), "tested": span(days)},
        "tested_by": sorted(map(str, people)),
        "simulated": assessment.simulated,
        "interim": not has_result(assessment),
        "conforms": assessment.status == Job.Status.CONFORMS,
        "result": result,
        "conclusion": conclusion,
        "decision_rule": {
            "name": job.get_decision_rule_display(),
            "text": _DECISION_RULES[job.decision_rule],
        },
        "failures": list(assessment.failures),
        "outstanding": list(assessment.blockers),
        "notes": list(assessment.notes),
        "deviations": deviations(cells),
        "samples": [items.sample(sample) for sample in samples],
        "parts": parts,
        "components": items.components(job),
        "photographs": items.photographs(assessment, samples, runs),
        "instruments": items.instruments(runs, zone),
    }


def _conclusion(assessment: Assessment, parts: Sequence[Json]) -> tuple[str, str]:
    if not has_result(assessment):
        return "Interim results", (
            "Testing is not finished. These are the results so far, with no statement of conformity."
        )
    standards, own = ([part for part in parts if part["claims"] is claims] for claims in (True, False))
    about_own = (
        f" {_named(own)}: the lab's own programme, which claims conformity to no standard." if own else ""
    )
    if assessment.status == Job.Status.FAILS:
        failed = [part for part in parts if part["has_failure"]] or parts
        rest = " Nothing is claimed about the rest of the job." if len(failed) < len(parts) else ""
        result = "Does not conform" if any(part["claims"] for part in failed) else "Criteria not met"
        return result, f"The samples do not meet the criteria of {_named(failed)}.{rest}{about_own}"
    listed = ", with the deviations from the procedure listed here" if assessment.with_deviations else ""
    if not standards:
        result = "Values reported, with deviations" if listed else "Values reported"
        return result, f"The samples were measured{listed}.{about_own}"
    is_partial = any(part["not_ordered"] for part in standards)
    subject = f"the criteria of {'the chosen tests of ' * is_partial}{_named(standards)}"
    rest = (" Nothing is claimed about the other tests." if is_partial else "") + about_own
    if listed:
        return "Meets the criteria, with deviations", f"The samples meet {subject}{listed}.{rest}"
    if is_partial:
        return "Meets the chosen tests", f"The samples meet {subject}.{rest}"
    return "Conforms", f"The samples conform to {_named(standards)}.{rest}"


def _named(parts: Sequence[Json]) -> str:
    return " and ".join(part["edition"] for part in parts)
