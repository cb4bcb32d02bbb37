"""Links by e-mail with which someone chooses a password: invitations and resets."""

import secrets
from datetime import timedelta

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from apps.accounts.errors import FieldError
from apps.accounts.mail import queue_mail
from apps.accounts.models import Customer, Lab, Role, User
from apps.accounts.services import create_user

RESET_MAIL_GAP = timedelta(minutes=5)


@transaction.atomic
def invite(customer: Customer, email: str, first_name: str = "", last_name: str = "") -> User:
    """The address becomes the username. Inviting someone again sends a new link."""
    user = User.objects.filter(username__iexact=email).first()
    if user and (user.customer != customer or not user.is_active):
        raise FieldError(
            {"email": "That address already names a login, which only an administrator can change."}
        )
    if not user:
        unknown = secrets.token_urlsafe(32)
        try:
            user = create_user(
                email, unknown, Role.CUSTOMER, customer, email, first_name=first_name, last_name=last_name
            )
        except FieldError as error:
            raise FieldError({"email": " ".join(error.problems.values())}) from None
    lab = Lab.get()
    _send_link(
        user,
        f"Your login at {lab}",
        f"{lab} invites you to request tests and download reports for {customer}.",
    )
    return user


@transaction.atomic
def request_password_reset(email: str) -> None:
    """Says nothing, so that nobody learns which addresses have a login."""
    users = User.objects.filter(email__iexact=email, is_active=True).select_for_update(no_key=True)
    for user in users.exclude(link_sent_at__gt=timezone.now() - RESET_MAIL_GAP):
        opening = "Someone asked for a new password for your login. If that was not you, do nothing."
        _send_link(user, f"A new password at {Lab.get()}", opening)


def _send_link(user: User, subject: str, opening: str) -> None:
    arguments = [urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)]
    link = settings.LABSYS_URL + reverse("accounts:choose_password", args=arguments)
    body = (
        f"{opening}\n\nYour username is {user.username}. Choose a password within three days at:\n\n{link}\n"
    )
    queue_mail([user.email], subject, body)
    User.objects.filter(pk=user.pk).update(link_sent_at=timezone.now())
