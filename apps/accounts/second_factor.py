"""Codes from an authenticator app (TOTP), asked for after the password."""

from typing import Any

from django.db import transaction
from django_otp.plugins.otp_totp.models import TOTPDevice

from apps.accounts.errors import FieldError
from apps.accounts.models import Lab, User
from apps.traces.errors import InputError


def is_required(user: User, lab: Lab) -> bool:
    return lab.second_factor == Lab.SecondFactor.EVERYONE or (
        lab.second_factor == Lab.SecondFactor.STAFF and user.is_lab_staff
    )


def is_owed(user: Any, lab: Lab) -> bool:
    """Whether a session's user has given the password but not yet the code."""
    return (user.uses_second_factor or is_required(user, lab)) and not user.is_verified()


def device_of(user: User) -> TOTPDevice:
    return TOTPDevice.objects.get_or_create(user=user, defaults={"name": "app", "confirmed": False})[0]


def check_code(user: User, code: str) -> TOTPDevice:
    """The first right code completes the enrolment."""
    with transaction.atomic():
        device = TOTPDevice.objects.select_for_update().get(pk=device_of(user).pk)
        is_allowed, _ = device.verify_is_allowed()
        if device.verify_token("".join(code.split())):
            TOTPDevice.objects.filter(pk=device.pk).update(confirmed=True)
            User.objects.filter(pk=user.pk).update(uses_second_factor=True)
            return device
    # Raised after the commit, so that the miss counts towards the wait.
    problem = "That code is wrong or has been used." if is_allowed else "Too many wrong codes. Wait a little."
    raise FieldError({"code": problem})


def opt_out(user: User) -> None:
    if is_required(user, Lab.get()):
        raise InputError(
            "This lab requires a second factor. For a new phone, ask an administrator to reset it."
        )
    forget_authenticator(user)


@transaction.atomic
def forget_authenticator(user: User) -> None:
    TOTPDevice.objects.filter(user=user).delete()
    User.objects.filter(pk=user.pk).update(uses_second_factor=False)
