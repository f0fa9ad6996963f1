import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench import guarding
from cellbench.instruments.bench.locks import owning
from cellbench.instruments.bench.roles import InstrumentError
from cellbench.instruments.emulators.faults import WireFault
from tests.support.benches import armed, bench_of, instrument
from tests.support.labs import emulate_together
from tests.support.runs import ThreadedRun, scratch_file

# Charges, then stalls in the middle of its turn with the supply.
STALLING_RUN = """
import sys, time
from cellbench.instruments.bench.bench import open_bench
from cellbench.instruments.config.file import parse_bench
from cellbench.instruments.bench.clock import RealClock
from cellbench.estimation.cell.limits import Limits

def stall(line):
    if charging and line.startswith("supply > :MEAS"):
        print("stalled", flush=True)
        time.sleep(600)

charging = False
bench = open_bench(parse_bench(sys.argv[1], "bench"), RealClock(), stall)
bench.arm(Limits(voltage_min_V=2.5, voltage_max_V=4.2, charge_current_max_A=2,
                 discharge_current_max_A=2, power_max_W=20, charge_max_Ah=3))
bench.set_current(0.7, 4.2)
charging = True
bench.verify()
"""


def channel(number, shared=True, chamber=False):
    tables = {
        "instruments": {
            "supply": instrument("rigol-dp800", shared=shared, timeout_s=0.5),
            "daq": instrument("ni-usb-6008", shared=shared),
        },
        "supply": {"instrument": "supply", "output": number},
        "channels": {"voltage": {"instrument": "daq", "input": f"ai{number}", "range_V": 5}},
        "relays": {
            "contactor": {
                "instrument": "daq",
                "line": f"port0/line{number}",
                "active_low": True,
                "follows": "supply",
            }
        },
        "simulation": {"capacity_Ah": 100.0, "soc": 0.3 * number},
    }
    if chamber:
        tables["instruments"]["chamber"] = instrument("csz-ezt430i", shared=True)
        tables["chamber"] = {"instrument": "chamber", "owns_setpoint": number == 1}
        air = {"instrument": "chamber", "input": "temperature"}
        tables["channels"][columns.AMBIENT_TEMPERATURE] = air
    return bench_of(**tables)


@contextmanager
def two_channels(**options):
    with (
        emulate_together([channel(1, **options), channel(2, **options)]) as labs,
        armed(labs[0].spec) as first,
        armed(labs[1].spec) as second,
    ):
        yield labs, (first, second)
        labs[0].clear()


def test_channels_own_different_parts_but_not_the_same_ones():
    owned = (channel(number, chamber=True).resources().items() for number in (1, 2))
    first, second = ({name for name, shared in each if not shared} for each in owned)
    assert not first & second
    assert {"COM8 setpoint", "DEV1 input ai1", "DEV1 line port0/line1"} < first


@pytest.mark.slow
def test_two_channels_run_at_once_and_each_sees_its_own_cell():
    def run(lab, bench, current_A):
        bench.set_current(current_A, 4.2)
        for _ in range(5):
            bench.verify()
            reading = bench.read()
            assert reading.voltage_V == pytest.approx(lab.truth().voltage_V, abs=0.01)
            assert reading.current_A == pytest.approx(current_A, abs=0.25)

    with two_channels() as (labs, benches), ThreadPoolExecutor() as pool:
        list(pool.map(run, labs, benches, (0.5, 2.0)))
        benches[0].off(everything=True)
        assert [lab.truth().current_A for lab in labs] == [0, 2.0]


@pytest.mark.slow
def test_one_channel_owns_the_chambers_setpoint_and_both_read_its_air():
    with two_channels(chamber=True) as (labs, (owner, guest)):
        owner.set_chamber(30.0)
        with pytest.raises(InstrumentError, match="no chamber whose setpoint it owns"):
            guest.set_chamber(10.0)
        assert 25 <= guest.read().extras[columns.AMBIENT_TEMPERATURE] <= 30
        owner.off(everything=True)
        assert labs[1].truth().chamber_setpoint_C == 30


@pytest.mark.slow
def test_losing_the_instrument_makes_every_channel_safe():
    with two_channels() as (labs, benches):
        for bench in benches:
            bench.set_current(1.0, 4.2)
        labs[0].inject("daq", WireFault.UNPLUGGED, count=None)
        for lab, bench in zip(labs, benches, strict=True):
            with pytest.raises(InstrumentError, match="daq: the card cannot be reached"):
                bench.read()
            with pytest.raises(InstrumentError, match="Not confirmed off: daq"):
                bench.off()
            assert lab.truth().current_A == 0


@pytest.mark.slow
def test_a_run_killed_during_its_turn_is_switched_off_and_the_other_goes_on():
    with emulate_together([channel(1), channel(2)]) as labs, armed(labs[1].spec) as other:
        other.set_current(1.5, 4.2)
        command = [sys.executable, "-c", STALLING_RUN, labs[0].bench_toml]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            try:
                assert run.stdout.readline() == "stalled\n"
                assert labs[0].truth().current_A == pytest.approx(0.7)
            finally:
                run.kill()
        guarding.switch_off(labs[0].spec)
        other.verify()
        assert [lab.truth().current_A for lab in labs] == [0, 1.5]


@pytest.mark.slow
@pytest.mark.parametrize("shares", [(True, False), (False, True), (False, False)])
@pytest.mark.parametrize("same_data_folder", [True, False])
def test_both_benches_must_agree_to_share(shares, same_data_folder, tmp_path, monkeypatch):
    specs = [channel(1, shares[0]), channel(2, shares[1])]
    with emulate_together(specs) as labs, armed(labs[0].spec) as first:
        first.set_current(1.0, 4.2)
        if not same_data_folder:
            monkeypatch.setenv("CELLBENCH_HOME", str(tmp_path))
        with ThreadedRun(manual=True, bench=scratch_file(labs[1].bench_toml)) as second:
            assert second.finish().state == "refused"
        assert re.search(r"in use by another run.* 'shared = true'", second.status.reason)
        first.verify()
        assert labs[0].truth().current_A == 1


def test_a_refused_run_keeps_none_of_its_locks(tmp_path):
    free, busy = f"{tmp_path} a", f"{tmp_path} b"
    with owning({busy: False}):
        with pytest.raises(InputError, match="b is in use"), owning({free: False, busy: True}):
            pass
        with owning({free: False}):
            pass
