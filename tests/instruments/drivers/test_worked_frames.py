"""Drivers and emulators each against frames worked out from the manuals, never each other."""

import socket
import threading
from contextlib import contextmanager

import pytest

from cellbench.instruments.bench.roles import Glitch
from cellbench.instruments.config.catalogue import find_model
from cellbench.instruments.drivers.traffic import TrafficLog
from tests.support.benches import bench_around
from tests.support.labs import emulate


def frame(head, checksum):
    return bytes.fromhex(head).ljust(25, b"\0") + bytes.fromhex(checksum)


REMOTE = frame("AA 00 20 01", "CB")
SUCCESS = frame("AA 00 12 80", "3C")
SET_12_5_A = frame("AA 00 2A 48 E8 01", "05")
MEASURE = frame("AA 00 5F", "09")
MEASURED = frame("AA 00 5F 74 0E 00 00 48 E8 01 00 AA B4 00 00 2C 40", "86")
READ_35_AND_36 = bytes.fromhex("01 03 00 23 00 02 35 C1")
VALUES_78_1_AND_49_9 = bytes.fromhex("01 03 04 03 0D 01 F3 2A 61")
SET_25 = bytes.fromhex("01 06 00 24 00 FA 49 82")
SET_MINUS_20 = bytes.fromhex("01 06 00 24 FF 38 89 E3")


@contextmanager
def scripted(driver, script, **settings):
    """A driver whose instrument gives each reply in turn. Fails unless it sent each request."""
    heard = []

    def serve():
        with listener.accept()[0] as client, client.makefile("rb") as incoming:
            for request, reply in script:
                heard.append(incoming.read(len(request)))
                client.sendall(reply)
            incoming.read()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        model = find_model(driver)
        address = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        made = model.create("it", model.settings(address=address, **settings), TrafficLog())
        yield made
        made.close()
        thread.join(30)
    assert heard == [request for request, _ in script]


@contextmanager
def emulated(driver):
    """The lab, and a function that gives the emulator's reply to some bytes."""
    with emulate(bench_around(driver)) as lab:
        emulator = lab.emulators["it"]
        yield lab, lambda data: b"".join(reply.content for reply in emulator.receive(data))


def test_bk_driver():
    script = [(REMOTE, SUCCESS), (SET_12_5_A, SUCCESS), (MEASURE, MEASURED), (MEASURE, MEASURED)]
    with scripted("bk-8500", script) as load:
        load.program(12.5)
        assert load.measure() == (3.7, 12.5)
        assert load.is_on()


def test_bk_driver_refuses_a_frame_with_one_wrong_bit():
    spoilt = MEASURED[:4] + b"\x0f" + MEASURED[5:]
    with scripted("bk-8500", [(MEASURE, spoilt)]) as load, pytest.raises(Glitch, match="checksum"):
        load.measure()


def test_bk_emulator():
    with emulated("bk-8500") as (lab, ask):
        assert ask(SET_12_5_A)[2:4] == b"\x12\xc0"
        assert ask(b"\x0a\x0d" + REMOTE) == SUCCESS
        assert ask(SET_12_5_A[:9]) + ask(SET_12_5_A[9:]) == SUCCESS
        assert ask(frame("AA 00 56 01", "01")) + ask(frame("AA 00 21 01", "CC")) == SUCCESS * 2
        assert lab.truth().current_A == -12.5
        terminals = lab.emulators["it"].wiring.terminals("load")
        terminals.voltage_V, terminals.current_A = lambda: 3.7, lambda: 12.5
        assert ask(MEASURE) == MEASURED
        assert ask(frame("AA 00 5F", "0A")) == frame("AA 00 12 90", "4C")
        assert ask(frame("AA 00 01", "AB")) == frame("AA 00 12 B0", "6C")
        assert ask(frame("AA 00 28 04", "D6")) == frame("AA 00 12 A0", "5C")
        assert ask(frame("AA 01 5F", "0A")) == b""


@pytest.mark.slow
@pytest.mark.parametrize(("setpoint_C", "write"), [(25.0, SET_25), (-20.0, SET_MINUS_20)])
def test_chamber_driver(setpoint_C, write):
    script = [(READ_35_AND_36, VALUES_78_1_AND_49_9)] * 2 + [(write, write)]
    with scripted("csz-ezt430i", script) as chamber:
        chamber.open()
        assert list(map(chamber._celsius, chamber._read(35, 2))) == [78.1, 49.9]
        # The script ends before the setpoint is read back.
        with pytest.raises(Glitch, match="no reply"):
            chamber.set_temperature(setpoint_C)


def test_chamber_emulator():
    with emulated("csz-ezt430i") as (lab, ask):
        assert ask(SET_25) == SET_25
        assert ask(SET_MINUS_20) == SET_MINUS_20
        assert lab.emulators["it"].registers[36] == -200
        with lab.moment():
            lab.rig.ambient_C, lab.emulators["it"].registers[36] = 78.1, 499
            assert ask(READ_35_AND_36) == VALUES_78_1_AND_49_9
        assert ask(READ_35_AND_36[:-1] + b"\0") == b""


LCUS = {("1", True): "A0 01 01 A2", ("1", False): "A0 01 00 A1", ("2", True): "A0 02 01 A3"}


def test_lcus_driver():
    with scripted("lcus-relays", [(bytes.fromhex(each), b"") for each in LCUS.values()]) as board:
        for line, level in LCUS:
            board.write(line, level)


def test_lcus_emulator():
    with emulated("lcus-relays") as (lab, ask):
        for message, closed in zip(LCUS.values(), ({1}, set(), {2}), strict=True):
            assert ask(bytes.fromhex(message)) == b""
            assert lab.emulators["it"].closed == closed


def test_genesys_driver():
    status = b"MV(4.1990), PV(4.2), MC(099.98), PC(100), SR(05), FR(10)\r"
    script = [
        (b"ADR 6\r", b"OK\r"),
        (b"OUT?\r", b"OFF\r"),
        (b"STT?\r", status),
        (b"STT?\r", status),
    ]
    with scripted("tdk-genesys", script, checksum=False) as supply:
        assert supply.state() == (False, 100, 4.2, "over-voltage")
        assert supply.measure() == (4.199, 99.98)


def test_genesys_driver_seals_its_messages():
    script = [(b"ADR 6$2D\r", b"OK$9A\r"), (b"STT?$3A\r", b"C01$A4\r")]
    with scripted("tdk-genesys", script) as supply, pytest.raises(Glitch, match="unknown command"):
        supply.measure()


def test_genesys_emulator():
    conversation = [
        ("IDN?", None),
        ("ADR 6", "OK"),
        ("", "OK"),
        ("idn?", "LAMBDA,GEN8-400"),
        ("PV 4.20", "OK"),
        ("PV?", "4.20"),
        ("OVP 4.5", "E04"),
        ("OVP 4.6", "OK"),
        ("PV 4.4", "E01"),
        ("UVL 5", "E06"),
        ("UVL 3", "OK"),
        ("PV 2", "E02"),
        ("*IDN?", "C01"),
        ("PV", "C02"),
        ("PV 4e0", "C03"),
        ("STT?$3B", "C04$A7"),
        ("PC 421", "C05"),
        ("OUT?", "OFF"),
        ("MC?", "000.00"),
        ("ADR 7", None),
    ]
    with emulated("tdk-genesys") as (_, ask):
        for command, reply in conversation:
            assert ask(f"{command}\r\n".encode()) == (f"{reply}\r".encode() if reply else b""), (
                command
            )


def test_korad_driver():
    script = [(b"ISET1:1.000VSET1:04.20OUT1VOUT1?", b"04.19"), (b"IOUT1?", b"0.998")]
    with scripted("korad-ka3005p", script, gap_s=0) as supply:
        supply.program(4.209, 1.0)
        supply.switch(True)
        assert supply.measure() == (4.19, 0.998)


def test_numato_driver():
    script = [
        (b"relay on 0\r", b"relay on 0\n\r>"),
        (b"relay read 0\r", b"relay read 0\n\ron\n\r>"),
    ]
    with scripted("numato-relays", script) as board:
        board.write("0", True)
        assert board.level("0")


def test_kepco_driver_passes_over_an_echo_and_reads_a_paused_input_as_on():
    identity = b"KEPCO, EL 5K-600-200 03-15-2010,A104503,MCB #234 3.87-B3\r\n"
    script = [(b"*IDN?\r\n", b"*IDN?\r\n" + identity), (b"INP?\r\n", b"INP?\r\n1,DIS\r\n")]
    with scripted("kepco-el", script) as driver:
        driver.open()
        assert driver.load(1).rating == (600, 200, 5000)
        assert driver.load(1).is_on()
