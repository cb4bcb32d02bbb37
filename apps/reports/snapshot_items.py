"""What a report says about the item, its samples and photographs, and the instruments."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import Model

from apps.attachments.services import attachments_of, owner_key
from apps.plans.models import Job
from apps.reports.layout import code_ranges
from apps.runs.assessment import Assessment
from apps.runs.history import start_day
from apps.runs.models import Run
from apps.samples.declaration_layout import describe_declaration
from apps.samples.models import Sample
from apps.standards.describe import format_value
from apps.standards.product import Product
from apps.stations.models import Calibration, Instrument

Json = dict[str, Any]


def item(product: Product, standards: Sequence[str]) -> Json:
    """What is declared for other standards is left out, so that the report seems to claim none of them."""
    ratings = [
        format_value(name, value)
        for name in ("nominal_voltage_v", "rated_capacity_ah")
        if (value := getattr(product, name)) is not None
    ]
    kind = [product.shape if product.unit == "cell" else product.structure, product.unit.replace("_", " ")]
    return {
        "manufacturer": product.manufacturer,
        "model": product.model,
        "kind": " ".join(filter(None, kind)),
        "tested_unit": product.tested_unit,
        "ratings": ", ".join(ratings),
        "sections": [
            {"title": title, "facts": [[label, str(value)] for label, value in facts]}
            for title, facts in describe_declaration(product)
            if not title.startswith("IEC ") or title in standards
        ],
        "declaration": product.model_dump(mode="json", exclude_none=True),
    }


def sample(one: Sample) -> Json:
    sizes = [f"{size:g}" for size in one.measured_size.values() if size is not None]
    return {
        "code": one.code,
        "serial": one.serial,
        "manufactured_on": str(one.manufactured_on),
        "received_on": str(one.received_on),
        "size": f"{' × '.join(sizes)} mm" if sizes else "",
        "mass": f"{one.mass_kg:g} kg" if one.mass_kg else "",
        "condition": ": ".join(filter(None, [one.get_condition_display(), one.condition_note])),
    }


def components(job: Job) -> list[Json]:
    names = ("part", "manufacturer", "model", "technical_data", "standard", "conformity_mark")
    return [dict(each) for each in job.components.values(*names)]


def photographs(assessment: Assessment, samples: Sequence[Sample], runs: Sequence[Run]) -> list[Json]:
    """A picture that several records share, such as that of a delivery, appears once."""
    subjects: dict[Model, tuple[str, str]] = {each: ("", each.code) for each in samples}
    subjects |= {each: ("Clause ", each.clause) for plan in assessment.plans for each in plan.inspections}
    subjects |= {run: (f"{run.planned_test.test_id} on ", run.planned_test.sample.code) for run in runs}
    by_key = {owner_key(owner): subject for owner, subject in subjects.items()}
    order = {key: index for index, key in enumerate(by_key)}
    same = defaultdict(list)
    for each in sorted(attachments_of(subjects).exclude(preview=""), key=lambda each: order[each.owner]):
        same[each.sha256, by_key[each.owner][0]].append(each)
    return [
        {
            "of": kind + code_ranges(by_key[each.owner][1] for each in group),
            "caption": group[0].caption or group[0].purpose.replace("_", " ").capitalize(),
            "sha256": sha256,
            "preview": group[0].preview.name,
        }
        for (sha256, kind), group in same.items()
    ]


def instruments(runs: Sequence[Run], zone: ZoneInfo) -> list[Json]:
    used: dict[Instrument, list[Run]] = defaultdict(list)
    for run in runs:
        for instrument in run.instruments.all():
            used[instrument].append(run)
    return [
        {
            "name": instrument.name,
            "make": f"{instrument.maker} {instrument.model}",
            "serial": instrument.serial,
            "tests": list(dict.fromkeys(run.planned_test.test_id for run in used[instrument])),
            "calibrations": [
                _calibration(each)
                for each in reversed(instrument.calibrations.all())
                if any(_overlaps(each, run, zone) for run in used[instrument])
            ],
        }
        for instrument in sorted(used, key=lambda each: (each.name, each.pk))
    ]


def _overlaps(calibration: Calibration, run: Run, zone: ZoneInfo) -> bool:
    first = start_day(run, zone)
    last = run.ended_at.astimezone(zone).date() if run.ended_at else first
    return calibration.calibrated_on <= last and calibration.due_on >= first


def _calibration(stated: Calibration) -> Json:
    accuracy = [
        f"{quantity} ±{percent:g} %" + (f" + {offset:g} {unit}" if offset else "")
        for quantity, percent, offset, unit in (
            ("voltage", stated.voltage_percent, stated.voltage_offset_v, "V"),
            ("current", stated.current_percent, stated.current_offset_a, "A"),
            ("resistance", stated.resistance_percent, 0, ""),
        )
        if percent is not None
    ]
    if stated.temperature_c is not None:
        accuracy.append(f"temperature ±{stated.temperature_c:g} °C")
    return {
        "certificate": stated.certificate_number,
        "from": str(stated.calibrated_on),
        "to": str(stated.due_on),
        "accuracy": "; ".join(accuracy),
    }
