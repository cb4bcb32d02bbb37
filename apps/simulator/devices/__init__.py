"""What answers on the simulator's ports, by driver key."""

from apps.simulator.devices.base import Instrument
from apps.simulator.devices.ea_psb import EaPsb
from apps.simulator.devices.hioki_bt3562 import HiokiBt3562
from apps.simulator.devices.watlow_f4t import WatlowF4t

DEVICES: dict[str, type[Instrument]] = {
    "ea_psb": EaPsb,
    "watlow_f4t": WatlowF4t,
    "hioki_bt3562": HiokiBt3562,
}
