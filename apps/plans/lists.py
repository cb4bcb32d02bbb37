from apps.accounts.listing import Choice, Column, Listing, Owner
from apps.accounts.models import Customer
from apps.plans.models import Job
from apps.samples.models import Product

JOBS = Listing(
    "jobs",
    "Number, reference, product or customer",
    ("number", "reference", "product__manufacturer", "product__model", "product__customer__name"),
    (
        Column("Job", "number", "pk"),
        Column("Reference", "reference"),
        Column("Product", "product"),
        Column("Customer", "product.customer"),
        Column("Standards", lambda job: "; ".join(plan.standard_name for plan in job.plans.all())),
        Column("Status", "get_status_display", "status"),
        Column("Simulated", "simulated"),
        Column("Priority", "get_priority_display", "priority"),
        Column("Due", "due_on", "due_on"),
        Column("Created", "created_at", "pk"),
    ),
    (
        Choice("status", "Any status", Job.Status.choices),
        Choice("priority", "Any priority", Job.Priority.choices),
        Owner("product", Product),
        Owner("customer", Customer, "product__customer"),
    ),
)
