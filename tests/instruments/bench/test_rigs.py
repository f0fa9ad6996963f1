"""The bundled rigs, through real pyvisa, pymodbus and nidaqmx."""

import time

import numpy as np
import pytest

from cellbench.estimation.core import columns
from cellbench.instruments.bench.roles import InstrumentError
from cellbench.instruments.config.file import bench_to_tables, load_bench
from cellbench.instruments.emulators.faults import WireFault
from tests.support.benches import bench_of, instrument, limits_of, running, small_bench, wait_for


def sample_until(bench, done):
    """The charge that the readings add up to."""
    times_s, currents_A = [], []

    def sample():
        reading = bench.read()
        times_s.append(time.monotonic())
        currents_A.append(reading.current_A)
        return done(reading)

    wait_for(sample, timeout_s=120)
    return np.trapezoid(currents_A, times_s) / 3600


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "full_V", "empty_V"), [("tunga", 4.2, 3.2), ("mitchell", 2.25, 1.85)]
)
def test_a_whole_charge_and_discharge_on_a_papers_rig(rig, full_V, empty_V):
    spec = small_bench(rig, capacity_Ah=0.004, soc=0.05)
    full_V, empty_V = round(full_V * spec.series, 6), empty_V * spec.series
    with running(spec) as (lab, bench):
        bench.read()
        bench.set_current(2.5, full_V)
        sample_until(bench, lambda r: r.current_A < 0.5 and r.voltage_V > 0.99 * full_V)
        full = lab.truth()
        assert full.soc > 0.9
        assert full.voltage_V == pytest.approx(full_V, abs=0.02)
        assert full.closed == {"contactor"}

        bench.set_current(-2.0, empty_V)
        bench.verify()
        began = lab.truth()
        assert (began.outputs_on, began.closed) == ({"load"}, set())
        counted_Ah = sample_until(bench, lambda reading: reading.voltage_V < 1.03 * empty_V)
        empty = lab.truth()
        bench.off(everything=True)
        assert empty.soc < 0.2
        assert counted_Ah == pytest.approx(empty.charge_Ah - began.charge_Ah, rel=0.1)
        assert lab.truth().current_A == 0


@pytest.mark.slow
def test_tungas_chamber_and_stop_button():
    with running(small_bench("tunga", capacity_Ah=3), speed=20) as (lab, bench):
        bench.set_chamber(-5.0)
        assert lab.truth().chamber_setpoint_C == -5
        wait_for(lambda: bench.read().extras[columns.AMBIENT_TEMPERATURE] < 23)
        assert not bench.read().emergency_stop
        lab.wire(emergency_stop=True)
        assert bench.read().emergency_stop
        bench.off(everything=True)
        assert lab.truth().chamber_setpoint_C is None
        written = {text[6:11] for _, text in lab.commands("chamber") if text[3:5] == "06"}
        assert written == {"00 0C", "00 24"}


@pytest.mark.slow
def test_two_supplies_chained_on_one_port_share_the_voltage():
    tables = bench_to_tables(load_bench("tunga"))
    tables["instruments"]["supply2"] |= {"address": "COM5", "unit": 7}
    with running(bench_of(**tables)) as (lab, bench):
        bench.set_current(1.5, 12.4)
        assert [port.voltage_V for port in lab.rig.ports["supply"]] == [6.2, 6.2]
        assert lab.truth().current_A == 1.5


@pytest.mark.parametrize(
    ("driver", "inputs"),
    [("ni-pxi-6123", ["ai5", "ai1", "ai2"]), ("keysight-34970a", ["105", "101", "202"])],
)
@pytest.mark.parametrize("cumulative", [False, True])
def test_cell_taps_come_in_the_packs_order(driver, inputs, cumulative):
    spec = bench_of(
        series=3,
        instruments={"load": instrument("rigol-dl3000"), "meter": instrument(driver)},
        load={"instrument": "load"},
        taps={"instrument": "meter", "inputs": inputs, "cumulative": cumulative, "gain": 2},
        simulation={"spread": 0.1},
    )
    with running(spec) as (lab, bench):
        true_V = lab.rig.device.cell_voltages_V(0.0)
        assert np.abs(np.diff(true_V)).min() > 0.01
        assert bench.read().cell_voltages_V == pytest.approx(true_V, abs=0.004)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "cause", "message"),
    [
        ("rigol-pair", ("load", WireFault.FROZEN), "frozen"),
        ("mitchell", ("daq", WireFault.FROZEN), "frozen"),
        ("mitchell", ("daq", WireFault.SENSE_LEAD_OFF), "sense lead"),
        ("tunga", ("daq", WireFault.SENSE_LEAD_OFF), "sense lead"),
        ("rigol-pair", ("load", WireFault.SENSE_LEAD_OFF), "sense lead"),
        ("tunga", ("daq", WireFault.POWER_CYCLE), "not as it was set"),
    ],
)
def test_readings_that_cannot_be_true_end_the_run(rig, cause, message):
    with running(small_bench(rig, capacity_Ah=0.02, soc=0.2)) as (lab, bench):
        bench.set_current(1.0, limits_of(lab.spec).voltage_max_V)
        for _ in range(20):
            bench.read()
        lab.inject(*cause, count=None)
        with pytest.raises(InstrumentError, match=message):
            wait_for(lambda: bench.read() and bench.verify(), timeout_s=60)


@pytest.mark.slow
def test_current_at_rest_is_a_fault_unless_it_is_an_offset_from_the_start():
    with running(small_bench("rigol-pair", capacity_Ah=3)) as (lab, bench):
        lab.wire(stray_A=-0.3)
        end_s = time.monotonic() + 1.2
        sample_until(bench, lambda _: time.monotonic() > end_s)
        lab.wire(stray_A=0.0)
        bench.read()
        lab.wire(stray_A=-0.3)
        with pytest.raises(InstrumentError, match="flows at rest"):
            wait_for(lambda: not bench.read())


@pytest.mark.parametrize(
    ("flaw", "message"), [("cell_reversed", "reversed"), ("cell_absent", "absent")]
)
def test_nothing_is_switched_on_without_a_cell_the_right_way_round(flaw, message):
    with running(small_bench("rigol-pair")) as (lab, bench):
        lab.wire(**{flaw: True})
        with pytest.raises(InstrumentError, match=message):
            bench.set_current(1.0, 4.2)
        assert not lab.truth().outputs_on


def test_a_daq_overflow_is_logged_and_leaves_the_contactor_closed():
    with running(small_bench("mitchell", capacity_Ah=10)) as (lab, bench):
        bench.set_current(1.0, 27.0)
        lab.inject("daq", WireFault.DAQ_OVERFLOW)
        assert bench.read().current_A == pytest.approx(1.0, abs=0.05)
        assert any("buffer overflowed" in notice for notice in bench.take_notices())
        assert lab.truth().closed == {"contactor"}


@pytest.mark.slow
def test_a_dead_supply_keeps_neither_its_contactor_closed_nor_the_cell_charging():
    with running(small_bench("mitchell", capacity_Ah=10, timeout_s=0.4)) as (lab, bench):
        bench.set_current(1.0, 27.0)
        lab.inject("supply", WireFault.UNPLUGGED, count=None)
        with pytest.raises(InstrumentError, match="Not confirmed off: supply"):
            bench.off()
        assert (lab.truth().outputs_on, lab.truth().current_A) == ({"supply"}, 0)
        lab.clear()
        bench.off()
        assert not lab.truth().outputs_on


def test_the_heartbeat_toggles_its_line():
    spec = small_bench("mitchell", heartbeat={"instrument": "daq", "line": "port0/line7"})
    with running(spec) as (lab, bench):
        for _ in range(3):
            bench.heartbeat()
        assert [text[-1] for _, text in lab.commands("daq") if "line7" in text] == list("101")
