"""Small labs for tests. Models are imported late, since pytest reads this before Django is set up."""

from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "labsys" / "examples"
PASSWORD = "a long test password"


def customer(name="Example Cells"):
    from apps.accounts.models import Customer

    return Customer.objects.get_or_create(name=name)[0]


def user(role, username=None, of=None):
    from apps.accounts.models import User

    username = username or role
    return User.objects.filter(username=username).first() or User.objects.create_user(
        username,
        f"{username}@example.com",
        PASSWORD,
        role=role,
        customer=(of or customer()) if role == "customer" else None,
    )
