from apps.accounts.listing import Choice, Column, Listing
from apps.reports.models import JobRequest, Report

REPORTS = Listing(
    "reports",
    "Report, job, model or customer",
    ("number", "job__number", "job__product__model", "job__product__customer__name"),
    (
        Column("Report", "number", "number"),
        Column("State", "standing", "status"),
        Column("Product", "job.product"),
        Column("Customer", "job.product.customer"),
        Column("Job", "job", "job_id"),
        Column("Result", "result"),
        Column("Simulated", "simulated"),
        Column("Issued", "signed_at"),
        Column("Signed by", "signed_by"),
    ),
    (Choice("status", "Open and issued", Report.Status.choices),),
)

REQUESTS = Listing(
    "requests",
    "Number, reference or model",
    ("number", "reference", "customer__name", "declaration__model"),
    (
        Column("Request", "number", "pk"),
        Column("Reference", "reference"),
        Column("State", "get_status_display", "status"),
        Column("Model", lambda wish: wish.declaration["model"]),
        Column("Customer", "customer"),
        Column("Sent", "created_at", "pk"),
    ),
    (Choice("status", "Any state", JobRequest.Status.choices),),
)
