from apps.accounts.listing import Choice, Column, Listing, Owner
from apps.accounts.models import Customer, Role

USERS = Listing(
    "users",
    "Name, role or customer",
    ("username", "first_name", "last_name", "email", "role", "customer__name"),
    (
        Column("Username", "username", "username"),
        Column("Name", "get_full_name", "last_name"),
        Column("Role", "get_role_display", "role"),
        Column("Customer", "customer"),
        Column("Email", "email", "email"),
        Column("Active", "is_active"),
        Column("Last login", "last_login", "last_login"),
    ),
    (Choice("role", "Any role", Role.choices), Owner("customer", Customer)),
)

CUSTOMERS = Listing(
    "customers",
    "Name or email",
    ("name", "email"),
    (
        Column("Customer", "name", "name"),
        Column("Address", "address"),
        Column("Email", "email", "email"),
        Column("Products", "product_count"),
        Column("Logins", "user_count"),
    ),
)
