"""The way in while a lab has no users. Only someone who can read the server's output knows the code."""

from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac

from apps.accounts.models import User


def setup_path() -> str | None:
    """The set-up page's path with its code, or None once a user exists."""
    if User.objects.exists():
        return None
    return f"{reverse('accounts:setup')}?code={_code()}"


def is_setup_code(code: str) -> bool:
    return constant_time_compare(code.strip().lower(), _code())


def _code() -> str:
    return salted_hmac("labsys.first_run", "set-up", algorithm="sha256").hexdigest()[:20]
