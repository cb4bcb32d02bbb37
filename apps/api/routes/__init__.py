"""Importing this declares every operation."""

from apps.api.routes import (
    accounts,
    equipment,
    evidence,
    jobs,
    portal,
    programmes,
    reports,
    runs,
    samples,
    scheduling,
    uploads,
)

__all__ = [
    "accounts",
    "equipment",
    "evidence",
    "jobs",
    "portal",
    "programmes",
    "reports",
    "runs",
    "samples",
    "scheduling",
    "uploads",
]

_HEADINGS = {
    "People and the lab": "me tokens users customers lab openapi.json",
    "Products and samples": "products samples movements locations",
    "Jobs": "standards jobs plans tests inspections components notes replacements",
    "Runs and results": "runs run-events results entries finished-steps deviations rulings",
    "Uploads": "imports uploads",
    "Equipment and alerts": "stations channels instruments calibrations withdrawals alerts alert-settings",
    "Scheduling": "schedule bookings moves loadings shelves maintenance working-hours",
    "Programmes": "programmes programme-versions confirmations open-values",
    "Reports": "reports report-settings certificate",
    "Customers' portal": "requests portal",
    "Attachments and the audit trail": "attachments audit-events",
}
# By a path's first word, its heading in the documentation.
TAGS = {word: heading for heading, words in _HEADINGS.items() for word in words.split()}
