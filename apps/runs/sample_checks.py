"""What a job asks of its samples: their age and their size."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from apps.runs import history
from apps.runs.assessment import Remarks
from apps.runs.models import Run
from apps.samples.models import Sample
from apps.standards.product import Product
from apps.standards.standard import SIZE_KEYS, Standard


def check_age(
    standard: Standard, sample: Sample, runs: Sequence[Run], zone: ZoneInfo, remarks: Remarks
) -> None:
    started = [run for run in runs if run.reading_count or run.source == Run.Source.MANUAL]
    if not started:
        return
    days = {run: history.age_day(run, sample, zone) for run in started}
    if standard.age_counts_at_each_test:
        remarks.blockers += [
            f"{sample} was too old when {run} began. {problem}"
            for run, day in days.items()
            if (problem := standard.too_old(sample.manufactured_on, day))
        ]
    elif problem := standard.too_old(sample.manufactured_on, min(days.values())):
        remarks.blockers.append(f"{sample} was too old when its tests began. {problem}")
    remarks.notes += [
        f"{run}: {conflict}" for run in started if (conflict := history.date_conflict(run, sample, zone))
    ]


def check_size(
    standard: Standard, product: Product, sample: Sample, remarks: Remarks, *, is_required: bool
) -> None:
    measured = {key: size for key, size in sample.measured_size.items() if size is not None}
    findings = standard.size_findings(product, measured)
    # What is still found at a size of zero is a gap in the declaration, not a fault of the sample.
    gaps = standard.size_findings(product, dict.fromkeys(measured, 0.0))
    into = remarks.failures if len(findings) > len(gaps) else remarks.blockers
    into += [f"{sample}: {finding}" for finding in findings]
    if product.unit == "cell":
        is_whole = all(key in measured for key in SIZE_KEYS if getattr(product, key))
    else:
        is_whole = len(measured) >= len(product.outer_size_mm or ())
    if is_required and not is_whole:
        remarks.to_do.append(f"The size of {sample} has not been measured in full.")
