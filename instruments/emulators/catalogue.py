"""The emulator that stands in for each driver's instrument."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.toml import validate
from cellbench.instruments.config.spec import BenchSpec
from cellbench.instruments.drivers.description import Description
from cellbench.instruments.emulators import ni_card, relay_boards, scpi_loads, scpi_supplies
from cellbench.instruments.emulators.base import Emulator
from cellbench.instruments.emulators.bk8500 import Bk8514
from cellbench.instruments.emulators.described import Described
from cellbench.instruments.emulators.ds18b20 import Ds18b20
from cellbench.instruments.emulators.ezt430i import Ezt430i
from cellbench.instruments.emulators.genesys import Genesys
from cellbench.instruments.emulators.keithley import Keithley2400, Keithley2450
from cellbench.instruments.emulators.keysight_scanner import Keysight34970a
from cellbench.instruments.emulators.korad import Ka3005p
from cellbench.instruments.emulators.wiring import Wiring

Factory = Callable[[Wiring, Any], Emulator]

EMULATORS: dict[str, Factory] = {
    "bk-8500": Bk8514,
    "csz-ezt430i": Ezt430i,
    "ds18b20": Ds18b20,
    "hp-6674a": scpi_supplies.Hp6674a,
    "keithley-2400": Keithley2400,
    "keithley-2450": Keithley2450,
    "kepco-el": scpi_loads.KepcoEl,
    "keysight-34970a": Keysight34970a,
    "korad-ka3005p": Ka3005p,
    "lcus-relays": relay_boards.Lcus,
    "ni-daqmx": partial(ni_card.NiCard, ni_card.LARGE_CARD),
    "ni-pxi-6123": partial(ni_card.NiCard, ni_card.PXI_6123),
    "ni-usb-6008": partial(ni_card.NiCard, ni_card.USB_6008),
    "numato-relays": relay_boards.Numato,
    "rigol-dl3000": scpi_loads.RigolDl3000,
    "rigol-dp800": scpi_supplies.RigolDp800,
    "siglent-sdl1000x": scpi_loads.SiglentSdl1000x,
    "siglent-spd3303x": scpi_supplies.SiglentSpd3303x,
    "tdk-genesys": Genesys,
}


def find_emulator(spec: BenchSpec, instrument: str) -> Factory:
    driver = spec.instruments[instrument].driver
    if driver in spec.drivers:
        return partial(Described, validate(Description, spec.drivers[driver], driver))
    if driver not in EMULATORS:
        raise InputError(f"{spec.name}: instruments.{instrument}: '{driver}' has no emulator.")
    return EMULATORS[driver]
