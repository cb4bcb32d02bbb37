"""Asking for the password again. A wrong one counts like a failed login."""

from axes.utils import reset as lift_lockout
from django.contrib.auth import authenticate
from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from apps.accounts.errors import FieldError
from apps.accounts.models import User
from apps.traces.errors import InputError


class LockedOutError(InputError):
    pass


@sensitive_variables()
def confirm_password(request: HttpRequest, user: User, password: str, consequence: str) -> None:
    if authenticate(request, username=user.username, password=password) == user:
        lift_lockout(username=user.username)
    elif getattr(request, "axes_locked_out", False):
        raise LockedOutError(f"Too many wrong passwords: try again in 15 minutes. {consequence}")
    else:
        raise FieldError({"password": f"That is not your password. {consequence}"})
