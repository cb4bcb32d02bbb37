"""E-mail that outlasts a mail server's bad hour."""

import logging
from collections.abc import Iterable
from datetime import timedelta

from django.core.mail import send_mail
from django.db import transaction
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import Mail

logger = logging.getLogger(__name__)

GIVE_UP_AFTER = timedelta(days=3)


def queue_mail(addresses: Iterable[str], subject: str, body: str) -> None:
    # A line break in a subject would start a header of the user's choosing.
    subject = " ".join(subject.split())[:200]
    Mail.objects.bulk_create(Mail(to=to, subject=subject, body=body) for to in dict.fromkeys(addresses) if to)
    send_after_commit("accounts.send_mail")


def send_waiting_mail() -> None:
    for pk in Mail.objects.order_by("pk").values_list("pk", flat=True):
        with transaction.atomic():
            if mail := Mail.objects.select_for_update(skip_locked=True).filter(pk=pk).first():
                _send(mail)


def _send(mail: Mail) -> None:
    try:
        send_mail(mail.subject, mail.body, None, [mail.to])
    except (OSError, ValueError) as error:
        logger.warning("The message %r to %s was not sent: %s", mail.subject, mail.to, error)
        if timezone.now() - mail.created_at < GIVE_UP_AFTER:
            return
    mail.delete()
