from django.db.models import Q

from apps.accounts.listing import Choice, Column, Listing, Owner
from apps.accounts.models import Customer
from apps.samples.models import Location, Product, Sample
from apps.samples.services import MEASURES, measure_label

PRODUCTS = Listing(
    "products",
    "Model, manufacturer or customer",
    ("manufacturer", "model", "customer__name"),
    (
        Column("Product", "model", "model"),
        Column("Manufacturer", "manufacturer"),
        Column("Customer", "customer"),
        Column("Unit", "declared.unit"),
        Column("Rated capacity (Ah)", "declared.rated_capacity_ah"),
        Column("Nominal voltage (V)", "declared.nominal_voltage_v"),
        Column("Samples", "sample_count"),
        Column("Jobs", "job_count"),
        Column("Entered", "created_at", "pk"),
    ),
    (
        Choice(
            "unit",
            "Any unit",
            [("cell", "Cell"), ("cell_block", "Cell block"), ("battery", "Battery")],
            "declaration__unit",
        ),
        Owner("customer", Customer),
    ),
)

SAMPLES = Listing(
    "samples",
    "Code, serial, product or customer",
    ("code", "serial", "product__manufacturer", "product__model", "product__customer__name"),
    (
        Column("Sample", "code", "pk"),
        Column("Serial", "serial", "serial"),
        Column("Product", "product"),
        Column("Customer", "product.customer"),
        Column("State", "get_state_display", "state"),
        Column("Spent", "spent"),
        Column("Location", "location"),
        Column("Made", "manufactured_on", "manufactured_on"),
        Column("Received", "received_on", "received_on"),
        Column("Condition on receipt", "get_condition_display"),
        Column("Remarks on receipt", "condition_note"),
        *(Column(measure_label(name), name) for name in MEASURES),
    ),
    (
        Choice(
            "state",
            "Any state",
            [*Sample.State.choices, ("spent", "Spent, and still in the lab")],
            lambda state: Q(spent=True, state=Sample.State.IN_LAB) if state == "spent" else Q(state=state),
        ),
        Owner("product", Product),
        Owner("location", Location),
    ),
)

LOCATIONS = Listing(
    "locations",
    "Name",
    ("name",),
    (Column("Location", "name", "name"), Column("In use", "in_use"), Column("Samples", "sample_count")),
)
