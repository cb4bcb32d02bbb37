"""The reports that a withdrawn instrument puts in doubt."""

from django.db.models import Func, JSONField, QuerySet, Value

from apps.reports.models import Report
from apps.runs.models import Run


def reports_on(runs: QuerySet[Run]) -> list[Report]:
    """The drafts and issued reports that hold one of these runs, and not those made before it."""
    numbers = set(runs.values_list("number", flat=True))
    reports = Report.objects.with_standing().filter(
        job__in=runs.values("planned_test__plan__job"), status__in=(Report.Status.DRAFT, Report.Status.ISSUED)
    )
    held = reports.annotate(
        run_numbers=Func(
            "snapshot",
            Value("lax $.**.runs[*].number"),
            template="jsonb_path_query_array(%(expressions)s::jsonpath)",
            output_field=JSONField(),
        )
    )
    return [each for each in held.select_related("job") if numbers.intersection(each.run_numbers)]
