import socket
import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench.connection import make_connection
from cellbench.instruments.bench.roles import Input, InstrumentError
from cellbench.instruments.config.addresses import could_be_emulator, socket_address
from cellbench.instruments.config.file import load_bench, parse_bench
from cellbench.instruments.drivers.traffic import TrafficLog
from cellbench.instruments.emulators.catalogue import EMULATORS
from cellbench.instruments.emulators.faults import WireFault
from tests.instruments.drivers.test_worked_frames import emulated
from tests.support.benches import bench_around, wait_for
from tests.support.labs import emulate


@pytest.mark.parametrize("name", ["rigol-pair", "budget-pair", "tunga", "mitchell"])
def test_the_printed_bench_is_marked_local_and_has_a_cell_that_fits(name):
    threads = set(threading.enumerate())
    with emulate(load_bench(name)) as lab:
        spec = parse_bench(lab.bench_toml, "printed")
        assert spec.simulated and not load_bench(name).simulated
        assert all(could_be_emulator(each.address) for each in spec.instruments.values())
        resting_V = load_cell(spec.cell).ocv(0.6) * spec.series
        assert lab.truth().voltage_V == pytest.approx(resting_V, rel=0.001)
    wait_for(lambda: set(threading.enumerate()) <= threads)


def test_a_simulated_bench_and_an_impossible_fault_are_refused():
    with pytest.raises(InputError, match="needs no emulators"), emulate(load_bench("sim")):
        pass
    with emulate(load_bench("rigol-pair")) as lab, pytest.raises(InputError, match="cannot have"):
        lab.inject("load", WireFault.BAD_CHECKSUM)


@pytest.mark.parametrize("driver", ["rigol-dp800", "tdk-genesys", "csz-ezt430i"])
def test_one_client_at_a_time(driver):
    with emulate(bench_around(driver, timeout_s=0.4)) as lab:
        first, second = (make_connection(lab.spec, "it", TrafficLog(), print) for _ in range(2))
        first.open()
        with pytest.raises(InstrumentError, match=r"^it: "):
            second.open()
        first.close()
        second.open()
        second.close()
        assert second.identity == first.identity


def test_a_late_reply_comes_before_the_next_one():
    with emulate(bench_around("rigol-dp800", timeout_s=0.05)) as lab:
        lab.inject("it", WireFault.LATE_REPLY)
        address = socket_address(lab.spec.instruments["it"].address)
        with socket.create_connection(address) as client, client.makefile("rb") as lines:
            began_s = time.monotonic()
            client.sendall(b"OUTP?\n*IDN?\n")
            assert lines.readline() == b"OFF\n"
            assert time.monotonic() - began_s > 0.05
            assert lines.readline().startswith(b"RIGOL")


@pytest.mark.parametrize(
    ("driver", "commands", "reply"),
    [
        ("hp-6674a", "SYST:REM;SYST:ERR?;SYST:ERR?", '-113,"Undefined header";+0,"No error"'),
        ("hp-6674a", "VOLTAGE 61.5;SYST:ERR?", '-222,"Data out of range"'),
        ("hp-6674a", "VOLT 4.2;CURR 1;OUTP 1\nSTAT:OPER:COND?", "1024"),
        ("hp-6674a", "VOLT:PROT 3;OUTP 1\nOUTP?;STAT:QUES:COND?", "0;1"),
        ("hp-6674a", "CURR:PROT:STAT 1;VOLT 4.2;CURR 1;OUTP 1\nSTAT:QUES:COND?", "2"),
        ("rigol-dp800", "INST:NSEL 2;OUTP ON;INST:NSEL 1;OUTP?", "OFF"),
        ("rigol-dl3000", ":CURR:LEV 5;:CURR:LEV?;:FUNC?", "0.000000;CC"),
        ("rigol-dl3000", ":CURR:RANG 40;:CURR:LEV 5;:CURR:LEV?", "5.000000"),
        ("kepco-el", "MODE CURR;INP ON;MODE POW;INP?", "0"),
        ("kepco-el", "INP ON;INP;INP?", "0"),
        ("siglent-spd3303x", "CH2:CURR 1;OUTP CH2,ON;SYST:STAT?", "0x20"),
        ("keithley-2400", ":READ?;:SYST:ERR?", '803,"Not permitted with OUTPUT off"'),
        ("keysight-34970a", "CONF:VOLT:DC 1,(@101);READ?", "+9.900000E+37"),
    ],
)
def test_documented_quirks(driver, commands, reply):
    with emulated(driver) as (_, ask):
        assert ask(f"{commands}\n".encode()).decode().strip() == reply


def test_a_keithley_drains_the_cell_in_its_normal_off_state():
    with emulated("keithley-2400") as (lab, ask):
        ask(b":SENS:CURR:PROT 1\n")
        assert lab.truth().current_A == -1
        ask(b":OUTP:SMOD HIMP\n")
        assert lab.truth().current_A == 0


def test_a_korad_drops_a_command_that_comes_too_soon():
    with emulated("korad-ka3005p") as (lab, _):
        korad = lab.emulators["it"]
        korad.gap_s = 60
        korad.receive(b"VSET1:04.20ISET1:1.000", not_before_s=time.monotonic())
        assert (lab.rig.ports["supply"][0].voltage_V, lab.rig.ports["supply"][0].current_A) == (
            4.2,
            0,
        )


@pytest.mark.parametrize(
    ("driver", "settings", "source", "code"),
    [
        ("ni-usb-6008", {}, Input("ai4"), -200170),
        ("ni-usb-6008", {"clock_rate_Hz": 20_000}, Input("ai0"), -200077),
        ("ni-pxi-6123", {}, Input("ai0", 20), -200077),
        ("ni-pxi-6123", {"terminals": "single-ended"}, Input("ai0"), -200077),
    ],
)
def test_an_ni_card_refuses_what_it_cannot_do(driver, settings, source, code):
    with emulate(bench_around(driver, **settings)) as lab:
        connection = make_connection(lab.spec, "it", TrafficLog(), print)
        connection.open()
        with pytest.raises(InstrumentError, match=rf"^it: The .*\({code}\)"):
            connection.call(connection.driver.meter, [source])
        connection.close()


def test_an_ni_cards_inputs_serve_one_live_program():
    with emulate(bench_around("ni-usb-6008", terminals="single-ended")) as lab:
        first, second = (make_connection(lab.spec, "it", TrafficLog(), print) for _ in range(2))
        first.open()
        second.open()
        meter = first.driver.meter([Input("ai7")])
        assert meter.read() == pytest.approx([1.4], abs=0.03)
        with pytest.raises(InstrumentError, match="reserved"):
            second.driver.meter([Input("ai0")])
        # As when a program dies: its connection goes, and nobody clears its task.
        first.driver._channel.close()
        assert second.call(second.driver.meter, [Input("ai7")]).read()[0] > 1.3
        first.close()
        second.close()


@pytest.mark.parametrize("driver", [each for each in EMULATORS if each[:3] not in ("ni-", "ds1")])
def test_no_bytes_crash_an_emulator_or_switch_it_on(driver):
    words = [
        b"\n",
        b"\r",
        b" ",
        b"?",
        b";",
        b"\xaa",
        b"nan",
        b"ADR 6\r",
        b"VOLT ",
        b"PV ",
        b"CH",
        b"\xb2",
    ]

    @given(st.lists(st.sampled_from(words) | st.binary(max_size=30), max_size=12))
    def feed(pieces):
        ask(b"".join(pieces))
        assert lab.truth().current_A <= 0

    with emulated(driver) as (lab, ask):
        feed()
