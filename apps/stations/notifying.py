"""Sending alerts out. The database says what is still due, so any later call makes up for a lost one."""

import hashlib
import hmac
import json
import re
import secrets
from datetime import timedelta

import httpx
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.mail import queue_mail
from apps.accounts.models import BENCH, Lab, User
from apps.stations.alerts import draft
from apps.stations.models import Alert, AlertSettings

# Alerts that come faster than this share a message.
MAIL_EVERY = timedelta(seconds=30)
FIRST_RETRY, LONGEST_RETRY, GIVE_UP_AFTER = timedelta(seconds=30), timedelta(minutes=15), timedelta(days=3)
WEBHOOK_TIMEOUT_S = 5


def save_settings(more_addresses: str, secret_webhook_url: str, new_secret: bool = False) -> AlertSettings:
    addresses = list(filter(None, re.split(r"[\s,;]+", more_addresses)))
    for address in addresses:
        try:
            validate_email(address)
        except ValidationError:
            raise FieldError({"more_addresses": f"{address} is not an e-mail address."}) from None
    if any(len(address) > 254 for address in addresses):
        raise FieldError({"more_addresses": "An e-mail address has at most 254 characters."})
    stored = AlertSettings.get()
    stored.more_addresses, stored.secret_webhook_url = "\n".join(addresses), secret_webhook_url
    if new_secret or not stored.signing_secret:
        stored.signing_secret = secrets.token_urlsafe(32)
    save_checked(stored)
    return stored


def recipients() -> list[str]:
    staff = User.objects.filter(is_active=True, role__in=BENCH).exclude(email="")
    return list(
        dict.fromkeys([*staff.values_list("email", flat=True), *AlertSettings.get().more_addresses.split()])
    )


def send_due() -> None:
    _announce()
    _call_webhook()


def try_webhook() -> str:
    """Returns what went wrong, if anything did."""
    stored = AlertSettings.get()
    if not stored.secret_webhook_url:
        return "No address is set."
    return _post(stored, draft("test", "test", "Webhook", "This is a test. Nothing is wrong."))


@transaction.atomic
def _announce() -> None:
    now = timezone.now()
    new = list(
        Alert.objects.filter(mailed_at=None).select_for_update(skip_locked=True).order_by("-urgent", "pk")
    )
    if not new:
        return
    recent = Alert.objects.filter(mailed_at__gt=now - MAIL_EVERY)
    # A reminder never holds up an urgent alert.
    if (recent.filter(urgent=True) if new[0].urgent else recent).exists():
        return
    lab = Lab.get()
    with timezone.override(lab.time_zone):
        parts = [
            f"{each}\n{timezone.localtime(each.raised_at):%Y-%m-%d %H:%M %Z}\n{each.message}\n{_link(each)}"
            for each in new
        ]
    parts.append(f"Acknowledge at {settings.LABSYS_URL}{reverse('stations:alert_list')}")
    more = f", and {len(new) - 1} more" if new[1:] else ""
    queue_mail(recipients(), f"[{lab}] {new[0]}{more}", "\n\n".join(parts))
    due_at = now if AlertSettings.get().secret_webhook_url else None
    Alert.objects.filter(pk__in=[each.pk for each in new]).update(mailed_at=now, webhook_due_at=due_at)


def _call_webhook() -> None:
    stored, now = AlertSettings.get(), timezone.now()
    due = Alert.objects.filter(webhook_due_at__lte=now)
    if not stored.secret_webhook_url:
        due.update(webhook_due_at=None)
    for alert in due.select_related("station").order_by("webhook_attempts", "-urgent", "pk"):
        wait = min(FIRST_RETRY * 2 ** min(alert.webhook_attempts, 10), LONGEST_RETRY)
        # Setting the next attempt claims this one, and holds if the worker dies in it.
        if not due.filter(pk=alert.pk).update(
            webhook_due_at=timezone.now() + wait, webhook_attempts=alert.webhook_attempts + 1
        ):
            continue
        error, row = _post(stored, alert), Alert.objects.filter(pk=alert.pk)
        row.update(webhook_error=error)
        if not error or now - alert.raised_at > GIVE_UP_AFTER:
            row.update(webhook_due_at=None)
        if error:
            # A receiver that hangs must not keep the worker from judging.
            return


def _post(stored: AlertSettings, alert: Alert) -> str:
    fields = {name: getattr(alert, name) for name in ("id", "kind", "urgent", "simulated", "message")}
    body = json.dumps(
        fields
        | {
            "title": str(alert),
            "station": alert.station.name if alert.station else None,
            "raised_at": alert.raised_at.isoformat(),
            "url": _link(alert),
        }
    )
    sent_s = str(int(timezone.now().timestamp()))
    signature = hmac.new(stored.signing_secret.encode(), f"{sent_s}.{body}".encode(), hashlib.sha256)
    headers = {
        "Content-Type": "application/json",
        "Labsys-Timestamp": sent_s,
        "Labsys-Signature": f"sha256={signature.hexdigest()}",
    }
    try:
        # Streamed, so that the answer's body is never read.
        with httpx.stream(
            "POST", stored.secret_webhook_url, content=body, headers=headers, timeout=WEBHOOK_TIMEOUT_S
        ) as answer:
            return "" if answer.is_success else f"It answered with status {answer.status_code}."
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        return f"It could not be reached ({type(error).__name__})."


def _link(alert: Alert) -> str:
    return settings.LABSYS_URL + (alert.path or reverse("stations:alert_list"))
