"""All that a report says, as JSON. The PDF is made from it alone, and a draft is stale once it differs."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from apps.accounts.models import Lab
from apps.plans.models import Job
from apps.reports.snapshot_tests import deviations, plan_part
from apps.runs.assessment import Assessment
from apps.runs.history import start_day
from apps.runs.models import Run
from apps.samples.models import Sample
from apps.standards.describe import format_value
from apps.standards.product import Product
from apps.stations.models import Instrument

Json = dict[str, Any]

_RATINGS = {
    "rated_capacity_ah": "Rated capacity",
    "nominal_voltage_v": "Nominal voltage",
    "final_voltage_v": "Final voltage",
    "ac_resistance_ohm": "A.c. resistance, at most",
    "dc_resistance_ohm": "D.c. resistance, at most",
}


def digest(snapshot: Json) -> str:
    return hashlib.sha256(json.dumps(snapshot, sort_keys=True).encode()).hexdigest()


def take_snapshot(assessment: Assessment) -> Json:
    job, lab = assessment.job, Lab.get()
    zone = ZoneInfo(lab.time_zone)
    cells = [cell for plan in assessment.plans for cell in plan.cells]
    runs = [judged.run for cell in cells for judged in cell.runs]
    samples = list(dict.fromkeys(cell.planned_test.sample for cell in cells))
    parts = [plan_part(plan, zone) for plan in assessment.plans]
    result, conclusion = _conclusion(assessment, parts)
    days = [start_day(run, zone) for run in runs]
    days += [run.ended_at.astimezone(zone).date() for run in runs if run.ended_at]
    return {
        "lab": {"name": lab.name, "address": lab.address},
        "customer": {"name": job.product.customer.name, "address": job.product.customer.address},
        "job": {"number": job.number, "reference": job.reference},
        "item": _item(job.declared),
        "dates": {"received": _span(sample.received_on for sample in samples), "tested": _span(days)},
        "simulated": assessment.simulated,
        "conforms": assessment.status == Job.Status.CONFORMS,
        "result": result,
        "conclusion": conclusion,
        "failures": list(assessment.failures),
        "outstanding": list(assessment.outstanding),
        "notes": list(assessment.notes),
        "deviations": deviations(cells),
        "samples": [_sample(sample) for sample in samples],
        "parts": parts,
        "instruments": _instruments(runs, days),
    }


def _conclusion(assessment: Assessment, parts: Sequence[Json]) -> tuple[str, str]:
    standards = " and ".join(part["edition"] for part in parts)
    if assessment.status != Job.Status.CONFORMS:
        return "Does not conform", f"The samples do not meet {standards}."
    is_partial = any(part["not_ordered"] for part in parts)
    subject = (
        f"the criteria of the chosen tests of {standards}" if is_partial else f"the criteria of {standards}"
    )
    rest = " Nothing is claimed about the other tests." if is_partial else ""
    if assessment.with_deviations:
        sentence = f"The samples meet {subject}, with the deviations from the procedure listed here.{rest}"
        return "Meets the criteria, with deviations", sentence
    if is_partial:
        return "Meets the chosen tests", f"The samples meet {subject}.{rest}"
    return "Conforms", f"The samples conform to {standards}."


def _item(product: Product) -> Json:
    ratings = [
        [label, format_value(name, value)]
        for name, label in _RATINGS.items()
        if (value := getattr(product, name)) is not None
    ]
    for stage in product.charge.stages if product.charge else ():
        taper = f", held down to {stage.end_current_a:g} A" if stage.end_current_a else ""
        ratings.append(["Charge", f"{stage.current_a:g} A to {stage.voltage_v:g} V{taper}"])
    kind = [product.shape if product.unit == "cell" else product.structure, product.unit.replace("_", " ")]
    return {
        "manufacturer": product.manufacturer,
        "model": product.model,
        "kind": " ".join(filter(None, kind)),
        "tested_unit": product.tested_unit,
        "ratings": ratings,
        "declaration": product.model_dump(mode="json", exclude_none=True),
    }


def _sample(sample: Sample) -> Json:
    sizes = [f"{size:g}" for size in sample.measured_size.values() if size is not None]
    return {
        "code": sample.code,
        "serial": sample.serial,
        "manufactured_on": str(sample.manufactured_on),
        "received_on": str(sample.received_on),
        "size": f"{' × '.join(sizes)} mm" if sizes else "",
        "mass": f"{sample.mass_kg:g} kg" if sample.mass_kg else "",
    }


def _instruments(runs: Sequence[Run], days: Sequence[date]) -> list[Json]:
    used = Instrument.objects.filter(runs__in=runs).distinct().order_by("name", "pk")
    return [
        {
            "name": instrument.name,
            "make": f"{instrument.maker} {instrument.model}",
            "serial": instrument.serial,
            "calibrations": [
                {
                    "certificate": each.certificate_number,
                    "from": str(each.calibrated_on),
                    "to": str(each.due_on),
                }
                for each in instrument.calibrations.all()
                if each.calibrated_on <= max(days) and each.due_on >= min(days)
            ],
        }
        for instrument in used.prefetch_related("calibrations")
    ]


def _span(days: Iterable[date]) -> str:
    ordered = sorted(set(days))
    return " to ".join(map(str, dict.fromkeys(ordered[:1] + ordered[-1:])))
