from apps.accounts.listing import Choice, Column, Listing
from apps.stations.models import Instrument

INSTRUMENTS = Listing(
    "instruments",
    "Name, model or serial",
    ("name", "maker", "model", "serial"),
    (
        Column("Instrument", "name", "name"),
        Column("Role", "get_role_display", "role"),
        Column("Maker", "maker"),
        Column("Model", "model", "model"),
        Column("Serial", "serial", "serial"),
        Column("Station", "station", "station__name"),
        Column("In service", "in_service"),
        Column("Calibrated until", "calibrated_until"),
    ),
    (Choice("role", "Any role", Instrument.Role.choices),),
)

STATIONS = Listing(
    "stations",
    "Name or location",
    ("name", "location"),
    (
        Column("Station", "name", "name"),
        Column("Location", "location", "location"),
        Column("Simulated", "simulated"),
        Column("Last seen", "last_seen_at", "last_seen_at"),
        Column("Channels", "channel_count"),
        Column("Channels in use", "busy_count"),
    ),
)
