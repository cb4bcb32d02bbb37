"""A station's configuration file, filled in as far as the server knows it."""

from collections import Counter
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings

from apps.bench.drivers import DRIVERS, TWO_RESOURCES
from apps.bench.enrolment import LOOPBACK_HOSTS, NO_BROKER, UNKNOWN_HOST, channels_text
from apps.stations.models import WIRED, Instrument, Station

_PORTS = {"espec_p300": 57732, "weiss_simserv": 2049, "hioki_bt3562": 23, "rigol_dp800_dl3000": 5555}
_USUAL_PORT = 5025
_FIRST_INPUT = 101


def broker_url(asked_host: str) -> str:
    """Whoever holds the server's own password could give its workers tasks."""
    own, stated = settings.CELERY_BROKER_URL, settings.LABSYS_STATION_BROKER_URL
    if settings.LABSYS_BROKER_IS_EMBEDDED:
        # It listens on loopback, so it serves only a station on the server itself.
        return stated or (own if urlsplit(f"//{asked_host}").hostname in LOOPBACK_HOSTS else NO_BROKER)
    password = urlsplit(own).password
    return stated if stated and not (password and urlsplit(stated).password == password) else NO_BROKER


def channel_tables(station: Station) -> list[dict[str, Any]]:
    """Channels that share an instrument get the same address for it, and each its own input on a logger."""
    inputs_taken: Counter[int] = Counter()
    tables = []
    for channel in station.channels.select_related(*WIRED):
        table: dict[str, Any] = {"name": channel.name}
        table |= {each.role: _instrument_table(each) for each in channel.instruments}
        if channel.logger_id:
            table["logger"]["surface_input"] = _FIRST_INPUT + inputs_taken[channel.logger_id]
            inputs_taken[channel.logger_id] += 1
        tables.append(table)
    return tables


def example_channels(station: Station) -> str:
    return channels_text(channel_tables(station)).strip()


def _instrument_table(instrument: Instrument) -> dict[str, Any]:
    known = next(drivers for role, drivers in DRIVERS.items() if role == instrument.role)
    driver = instrument.driver or next(iter(known))
    host = f"{instrument.role.replace('_', '-')}-{instrument.pk}{UNKNOWN_HOST}"
    table = {"driver": driver, "resource": f"TCPIP0::{host}::{_PORTS.get(driver, _USUAL_PORT)}::SOCKET"}
    if driver in TWO_RESOURCES:
        table["load_resource"] = f"TCPIP0::load-{instrument.pk}{UNKNOWN_HOST}::INSTR"
    return table
