"""Stations, instruments, calibration and alerts."""

from datetime import date, datetime

from django.core.files import File
from typing_extensions import TypedDict

from apps.accounts.models import BENCH, MANAGERS, STAFF, User
from apps.api.generic import collection, editable, single
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.api.routes.accounts import ADMINISTRATORS
from apps.reports.models import Report
from apps.reports.recall import reports_on
from apps.runs import control, equipment
from apps.runs.models import Run
from apps.stations import alerts, enrolment, forms, notifying, services
from apps.stations.models import (
    WIRED,
    Alert,
    AlertSettings,
    Calibration,
    Channel,
    Instrument,
    Station,
    Withdrawal,
)
from apps.traces.errors import InputError

STATION = Record(Station, "name location simulated last_seen_at", derived={"is_online": (bool, "is_online")})
collection("stations/{station}/", STATION, search="name location", sort="name")
editable(
    "stations/{station}/",
    MANAGERS,
    forms.StationForm,
    lambda row, by: row.save(update_fields=["name", "location"] if row.pk else None),
)
offer("POST stations/{station}/revoke/", MANAGERS, "Revoke a station's token.", services.revoke_token)
offer("POST stations/{station}/stop/", BENCH, "Abort all that runs on a station.", control.stop_station)


class EnrolmentCode(TypedDict):
    code: str
    expires_at: datetime | None


@operation("POST stations/{station}/enrolment-code/", MANAGERS)
def make_code(station: Station) -> EnrolmentCode:
    """Make the one-time code with which a station's PC fetches its token."""
    return EnrolmentCode(code=enrolment.new_code(station), expires_at=station.enrolment_expires_at)


CHANNEL = Record(
    Channel,
    f"station name {' '.join(WIRED)} fit_for_abuse in_service has_watchdog unattended_allowed",
    derived={"condition": (str, "condition")},
    prefetch=("station", "cycler", "chamber", "logger"),
)
collection("channels/{channel}/", CHANNEL, search="name station__name", sort="name")
editable(
    "channels/{channel}/",
    MANAGERS,
    forms.ChannelForm,
    lambda row, by: services.save_channel(row),
    owner="station",
)
offer(
    "POST channels/{channel}/stop/",
    BENCH,
    "Abort what runs on a channel, and hold its queue.",
    control.stop_channel,
)
offer(
    "POST channels/{channel}/withdraw/",
    MANAGERS,
    "Take a channel out of service. Gives the runs that this stops.",
    equipment.withdraw_channel,
    "reason",
)
offer(
    "POST channels/{channel}/return/",
    MANAGERS,
    "Return a channel to service.",
    services.return_channel,
    "reason",
)
offer(
    "POST channels/{channel}/unattended/",
    MANAGERS,
    "Allow or forbid use without a watchdog.",
    services.allow_unattended,
    "allowed reason",
)

INSTRUMENT = Record(
    Instrument,
    "station name role driver maker model serial firmware location min_voltage_v max_voltage_v max_current_a "
    "min_temperature_c max_temperature_c in_service",
    derived={"calibrated_until": (date | None, "calibrated_until")},
    prefetch=("station", "calibrations"),
)
collection("instruments/{instrument}/", INSTRUMENT, search="name model serial", sort="name")
editable(
    "instruments/{instrument}/",
    MANAGERS,
    forms.InstrumentForm,
    lambda row, by, reason="": services.save_instrument(row, reason),
    besides={"reason": str},
)
offer(
    "POST instruments/{instrument}/withdraw/",
    MANAGERS,
    "Withdraw an instrument. Gives the runs that this stops.",
    equipment.withdraw_instrument,
    "last_good reason",
)
offer(
    "POST instruments/{instrument}/return/",
    MANAGERS,
    "Return an instrument to service.",
    services.return_instrument,
    "reason",
)

CALIBRATION = Record(
    Calibration,
    "instrument calibrated_on due_on certificate_number voltage_percent voltage_offset_v current_percent "
    "current_offset_a resistance_percent temperature_c",
)
collection(
    "calibrations/{calibration}/", CALIBRATION, search="certificate_number", sort="calibrated_on due_on"
)
editable(
    "calibrations/{calibration}/",
    MANAGERS,
    forms.CalibrationForm,
    lambda row, by, reason="": services.save_calibration(row, reason),
    owner="instrument",
    besides={"reason": str},
)


@operation("POST calibrations/{calibration}/certificate/", MANAGERS)
def attach_certificate(calibration: Calibration, by: User, file: File) -> None:
    """Attach a calibration's certificate."""
    services.save_calibration(calibration, certificate=file, by=by)


WITHDRAWAL = Record(
    Withdrawal, "instrument last_good reason created_by created_at remedy returned_by returned_at"
)
collection("withdrawals/{withdrawal}/", WITHDRAWAL)


@operation("GET withdrawals/{withdrawal}/runs/", STAFF)
def runs_in_doubt(withdrawal: Withdrawal) -> list[Run]:
    """List the runs that a withdrawal puts in doubt."""
    return list(equipment.runs_in_doubt(withdrawal))


@operation("GET withdrawals/{withdrawal}/reports/", STAFF)
def reports_in_doubt(withdrawal: Withdrawal) -> list[Report]:
    """List the reports that a withdrawal puts in doubt."""
    return reports_on(equipment.runs_in_doubt(withdrawal))


ALERT = Record(
    Alert,
    "kind station about message urgent simulated count raised_at last_at lasting "
    "acknowledged_by acknowledged_at",
)
collection(
    "alerts/{alert}/",
    ALERT,
    search="about message",
    sort="last_at",
    filters={"open": "acknowledged_at__isnull"},
)


@operation("POST alerts/{alert}/acknowledge/", BENCH)
def acknowledge(alert: Alert, by: User, count: int) -> None:
    """Acknowledge an alert. `count` is the one that you read, so that a recurrence is not missed."""
    if alerts.acknowledge({alert.pk: count}, by):
        raise InputError(f"This has happened again, so it stays open. {alert}.")


ALERT_SETTINGS = Record(AlertSettings, "more_addresses secret_webhook_url signing_secret")
single(
    "alert-settings/", ALERT_SETTINGS, ADMINISTRATORS, lambda _: AlertSettings.get(), "Read where alerts go."
)


@operation("PATCH alert-settings/", ADMINISTRATORS, single=lambda _: AlertSettings.get())
def change_alert_settings(
    stored: AlertSettings, more_addresses: str, secret_webhook_url: str, new_secret: bool = False
) -> AlertSettings:
    """Change where alerts go."""
    return notifying.save_settings(more_addresses, secret_webhook_url, new_secret)


@operation("POST alert-settings/try/", ADMINISTRATORS, status=204)
def try_webhook() -> None:
    """Send a test to the webhook."""
    if error := notifying.try_webhook():
        raise InputError(f"The webhook did not take the test. {error}")
