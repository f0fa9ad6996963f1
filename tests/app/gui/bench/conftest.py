import pytest

from cellbench.instruments.config.addresses import could_be_emulator
from cellbench.instruments.discovery import identifying as probing
from cellbench.instruments.discovery import scanning


@pytest.fixture(autouse=True)
def scans(monkeypatch):
    """The scans that were asked for. None is real: one would broadcast on the network."""
    asked = []
    found = [
        scanning.Found("COM5", "<b>USB</b> serial"),
        scanning.Found("Dev2", "USB-6008", "ni-usb-6008"),
    ]

    def scan():
        asked.append(True)
        return scanning.Scan(found, ["VISA: no library is installed"])

    monkeypatch.setattr(scanning, "scan", scan)
    return asked


@pytest.fixture(autouse=True)
def _only_emulators_are_probed(monkeypatch):
    """Even if the tab is at fault, no test may open an address of a bundled bench."""
    connected = probing._connected

    def checked(name, table, *rest):
        assert could_be_emulator(table["address"]), table
        return connected(name, table, *rest)

    monkeypatch.setattr(probing, "_connected", checked)
