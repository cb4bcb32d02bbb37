"""What answers on the simulator's ports, by driver key."""

from apps.simulator.devices.base import Instrument
from apps.simulator.devices.ea_psb import EaPsb
from apps.simulator.devices.espec_p300 import EspecP300
from apps.simulator.devices.hioki_bt3562 import HiokiBt3562
from apps.simulator.devices.keithley_2450 import Keithley2450
from apps.simulator.devices.keysight_34970a import Keysight34970a
from apps.simulator.devices.keysight_n6900 import KeysightN6900
from apps.simulator.devices.rigol import RigolDl3000, RigolDp800
from apps.simulator.devices.watlow_f4t import WatlowF4t
from apps.simulator.devices.weiss_simserv import WeissSimServ

DEVICES: dict[str, type[Instrument]] = {
    "ea_psb": EaPsb,
    "keysight_n6900": KeysightN6900,
    "keithley_2450": Keithley2450,
    "rigol_dp800": RigolDp800,
    "rigol_dl3000": RigolDl3000,
    "watlow_f4t": WatlowF4t,
    "espec_p300": EspecP300,
    "weiss_simserv": WeissSimServ,
    "hioki_bt3562": HiokiBt3562,
    "keysight_34970a": Keysight34970a,
}
