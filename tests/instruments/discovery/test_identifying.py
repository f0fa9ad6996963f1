"""Testing a connection, reading a channel and scanning. No real scan is ever made."""

from types import SimpleNamespace

import nidaqmx.errors
import nidaqmx.system
import pytest
import pyvisa
from serial.tools import list_ports

from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench.roles import InstrumentError
from cellbench.instruments.config.file import bench_to_tables, load_bench
from cellbench.instruments.discovery import scanning
from cellbench.instruments.discovery.identifying import identify, read_channel
from cellbench.instruments.drivers import link
from tests.support.benches import armed
from tests.support.labs import emulate


def table(lab, name):
    return bench_to_tables(lab.spec)["instruments"][name]


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_identify_gives_the_very_models_ratings_and_changes_nothing():
    with emulate(load_bench("mitchell")) as lab:
        traffic = []
        found = identify("load", table(lab, "load"), on_traffic=traffic.append)
        assert "8514" in found.identity
        assert found.ratings == {"load": [(120, 240, 1200)]}
        assert traffic[0].startswith("load > AA 00 6A")
        assert {command[:8] for _, command in lab.commands("load")} == {"AA 00 6A"}


def test_identify_leaves_a_running_bench_alone():
    with emulate(load_bench("rigol-pair")) as lab, armed(lab.spec):
        with pytest.raises(InputError, match="in use by another run"):
            identify("load", table(lab, "load"))
        with pytest.raises(InputError, match="load: adress: unknown key"):
            identify("load", {"driver": "rigol-dl3000", "adress": "COM1"})


def test_a_channel_is_tared_from_its_raw_signal():
    with emulate(load_bench("mitchell")) as lab:
        lab.emulators["daq"].waveforms["ai1"] = lambda time_s: 0 * time_s + 2.52
        channel = lab.spec.channels["current"]
        before = read_channel(channel, table(lab, "daq"), readings=2)
        assert before[:2] == pytest.approx((2.52, 0.5), abs=0.003)
        after = read_channel(channel.tared(before.value), table(lab, "daq"), readings=2)
        assert after.value == pytest.approx(0, abs=1e-9)


def test_a_missing_ni_driver_says_what_to_install(monkeypatch):
    missing = nidaqmx.errors.DaqNotFoundError("Could not find an installation of NI-DAQmx.")
    monkeypatch.setattr(nidaqmx.system, "Device", raising(missing))
    with pytest.raises(InstrumentError, match=r"daq: the NI-DAQmx driver is missing\. Install"):
        identify("daq", {"driver": "ni-usb-6008", "address": "Dev1"})


def test_a_missing_visa_library_says_what_to_install(monkeypatch):
    monkeypatch.setattr(pyvisa, "ResourceManager", raising(ValueError("Could not locate VISA")))
    monkeypatch.setattr(link, "resource_manager", link.resource_manager.__wrapped__)
    with pytest.raises(InstrumentError, match=r"no VISA library .* Install NI-VISA"):
        identify("supply", {"driver": "hp-6674a", "address": "GPIB0::5::INSTR"})


def test_missing_gpib_support_says_what_to_install(monkeypatch):
    manager = SimpleNamespace(open_resource=raising(ValueError("Please install linux-gpib")))
    monkeypatch.setattr(link, "resource_manager", lambda: manager)
    with pytest.raises(InstrumentError, match=r"needs GPIB support\. Install"):
        identify("supply", {"driver": "hp-6674a", "address": "GPIB0::5::INSTR"})


def test_a_scan_lists_each_port_once_and_survives_a_missing_library(monkeypatch):
    manager = SimpleNamespace(list_resources=lambda: ["ASRL3::INSTR", "GPIB0::5::INSTR"])
    port = SimpleNamespace(device="COM3", description="CH340")
    cards = SimpleNamespace(devices=[SimpleNamespace(name="Dev1", product_type="USB-6008")])
    monkeypatch.setattr(scanning, "resource_manager", lambda: manager)
    monkeypatch.setattr(list_ports, "comports", lambda: [port])
    monkeypatch.setattr(nidaqmx.system.System, "local", lambda: cards)
    found = [("COM3", "CH340", None), ("GPIB0::5::INSTR", "VISA resource", None)]
    assert scanning.scan() == ([*found, ("Dev1", "USB-6008", "ni-usb-6008")], [])
    monkeypatch.setattr(nidaqmx.system.System, "local", raising(OSError("Not installed.\nMore")))
    assert scanning.scan() == (found, ["NI cards: Not installed."])
