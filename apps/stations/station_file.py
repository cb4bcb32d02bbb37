"""A station's configuration file, filled in as far as the server knows it."""

from django.conf import settings

from apps.bench.drivers import DRIVERS
from apps.stations.models import Station


def example_file(station: Station, token: str) -> str:
    lines = [
        f'name = "{station.name}"',
        f'server_url = "{settings.LABSYS_URL}"',
        f'token = "{token}"',
        'broker_url = "redis://:PASSWORD@BROKER-HOST:6379/0"',
        f'journal = "{station.name}.sqlite3"',
    ]
    channels = {
        channel.name: {instrument.role: instrument.driver for instrument in channel.instruments}
        for channel in station.channels.select_related("cycler", "chamber", "ac_meter")
    }
    for name, drivers in (channels or {"ch1": {"cycler": "", "chamber": ""}}).items():
        lines += ["", "[[channels]]", f'name = "{name}"']
        for role, known in DRIVERS.items():
            if role in drivers:
                driver = drivers[role] if drivers[role] in known else next(iter(known))
                resource = f"TCPIP0::{name.upper()}-{role.upper()}-HOST::5025::SOCKET"
                lines.append(f'{role} = {{ driver = "{driver}", resource = "{resource}" }}')
    return "\n".join(lines) + "\n"
