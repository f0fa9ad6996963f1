"""Looking for instruments. VISA's search broadcasts on the network, so only ever on request."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cellbench.instruments.config.addresses import canonical
from cellbench.instruments.drivers.link import resource_manager


class Found(NamedTuple):
    address: str
    description: str
    driver: str | None = None
    """Known for NI cards only: a scan asks no instrument who it is."""


class Scan(NamedTuple):
    found: list[Found]
    problems: list[str]
    """Why a kind of instrument could not be looked for."""


def scan() -> Scan:
    """Lists serial ports, VISA resources and NI cards, and writes to none of them."""
    searches: dict[str, Callable[[], Iterator[Found]]] = {
        "Serial ports": _serial_ports,
        "VISA": _visa_resources,
        "NI cards": _ni_cards,
    }
    found: dict[str, Found] = {}
    problems = []
    for kind, search in searches.items():
        try:
            for each in search():
                found.setdefault(canonical(each.address), each)
        # Each library has errors of its own, and one that is missing must not hide the rest.
        except Exception as error:
            problems.append(f"{kind}: {str(error).strip().partition(chr(10))[0]}")
    return Scan(list(found.values()), problems)


def _serial_ports() -> Iterator[Found]:
    from serial.tools import list_ports

    return (Found(port.device, port.description) for port in list_ports.comports())


def _visa_resources() -> Iterator[Found]:
    return (Found(address, "VISA resource") for address in resource_manager().list_resources())


def _ni_cards() -> Iterator[Found]:
    from nidaqmx.system import System

    drivers = {"USB-6008": "ni-usb-6008", "PXI-6123": "ni-pxi-6123"}
    for card in System.local().devices:
        yield Found(card.name, card.product_type, drivers.get(card.product_type, "ni-daqmx"))
