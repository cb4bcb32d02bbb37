"""A one-time code, typed at the bench, for which a station gets its token."""

import re
import secrets
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from apps.stations.models import FailedEnrolment, Station
from apps.stations.services import hash_secret, renew_token
from apps.traces.errors import InputError

CODE_LASTS = timedelta(minutes=30)
MOST_FAILURES, FAILURES_COUNT_FOR = 10, timedelta(minutes=15)
# None of these can be mistaken for another. Twelve of them make 59 bits.
_LETTERS = "23456789ABCDEFGHJKMNPQRSTVWXYZ"


class ThrottledError(InputError):
    pass


def new_code(station: Station) -> str:
    """It replaces an earlier code. The station's token works until the code is used."""
    groups = ["".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(3)]
    station.enrolment_secret = hash_secret("".join(groups))
    station.enrolment_expires_at = timezone.now() + CODE_LASTS
    station.save(update_fields=["enrolment_secret", "enrolment_expires_at"])
    return "-".join(groups)


def enrol(code: str, address: str, own_name: str | None = None) -> tuple[Station, str]:
    """Returns the station and its new token. `own_name` is the name in the file of the PC that asks."""
    now = timezone.now()
    FailedEnrolment.objects.filter(at__lt=now - FAILURES_COUNT_FOR).delete()
    if FailedEnrolment.objects.filter(address=address).count() >= MOST_FAILURES:
        raise ThrottledError(
            f"Too many wrong codes. Try again in {FAILURES_COUNT_FOR.seconds // 60} minutes."
        )
    secret = hash_secret(re.sub(r"[^0-9A-Z]", "", code.upper()))
    with transaction.atomic():
        waiting = Station.objects.filter(enrolment_secret=secret, enrolment_expires_at__gt=now)
        if station := waiting.select_for_update(no_key=True).first():
            if own_name not in (None, station.name):
                raise InputError(f"This code is for station {station}, and the file is another station's.")
            station.enrolment_secret, station.enrolment_expires_at = "", None
            station.save(update_fields=["enrolment_secret", "enrolment_expires_at"])
            return station, renew_token(station)
    FailedEnrolment.objects.create(address=address)
    raise InputError("The code is wrong, used or expired. Make a new one on the station's page.")
