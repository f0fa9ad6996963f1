"""Holds in the real engine: on uneven packs, and with a supply that is slow to deliver."""

import time

import numpy as np
import pytest
from pytest import approx

from cellbench.app.engine import orders
from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, load_bench
from cellbench.instruments.simulation.probes import Probes
from tests.support.benches import small_bench
from tests.support.labs import emulate
from tests.support.runs import ThreadedRun, run_flat_out, scratch_file, sim_bench

pytestmark = pytest.mark.slow


def true_cells_V(rig):
    return rig.device.cell_voltages_V(rig.current_A)


@pytest.mark.parametrize(
    ("text", "soc", "direction", "limit_V"),
    [
        ("Charge at 1C then hold at Vmax until C/10", 0.85, +1, 4.2),
        ("Discharge at 1C then hold at Vmin until C/10", 0.15, -1, 2.5),
        ("Discharge at Vmin until C/10", 0.15, -1, 2.5),
    ],
)
def test_an_uneven_pack_tapers_on_its_first_cell(text, soc, direction, limit_V):
    run = run_flat_out(text, bench=sim_bench("sim-pack", spread=0.05, soc=soc))
    assert (run.session.status, run.steps[0].end_reason) == ("completed", "until C/10")
    past_V = direction * (run.samples.cell_voltages_V - limit_V)
    assert past_V.max() < 0.005
    assert past_V[-1].max() > -0.005 > -0.04 > past_V[-1].mean()


def test_the_dry_run_agrees_on_a_nearly_even_pack():
    text, path = "Charge at 1C then hold at Vmax until C/10", sim_bench("sim-pack", soc=0.85)
    bench = load_bench(path)
    rehearsed = dry_run(parse_protocol(text), cell_on_bench(bench), bench)
    assert rehearsed.problems == ()
    assert rehearsed.duration_s == approx(
        run_flat_out(text, bench=path).session.duration_s, rel=0.3
    )


def test_a_hold_by_hand_stays_on_at_the_first_cells_limit():
    bench = sim_bench("sim-pack", spread=0.05, soc=0.85)
    with ThreadedRun(manual=True, bench=bench, speed=300) as run:
        run.until(lambda status: status.state == "running")
        run.order(orders.SetVoltage(33.6, 6.0))
        status = run.until(lambda status: status.step_time_s > 30 and status.current_A < 1.5)
    assert run.stored().samples.current_A.max() > 2
    assert status.step_text.startswith("By hand")
    assert max(status.cell_voltages_V) == approx(4.2, abs=0.005)
    assert run.stored().samples.cell_voltages_V.max() < 4.205


def test_the_emulated_station_holds_its_highest_cell():
    tables = bench_to_tables(small_bench("tunga", capacity_Ah=0.08))
    tables["instruments"]["taps"] = {"driver": "ni-usb-6008", "address": "Dev2"}
    tables["taps"] = {"instrument": "taps", "inputs": ["ai0", "ai1", "ai2"], "range_V": 5}
    with emulate(bench_from_tables(tables, "tunga")) as lab:
        with lab.moment():
            lab.rig.device.restore(lab.rig.device.snapshot() | {"soc": [0.7, 0.7, 0.94]})
        text, highest_V = "Charge at 2 A then hold at 12.6 V until 1 A", []
        with ThreadedRun(text, bench=scratch_file(lab.bench_toml), sample_rate_Hz=2) as run:
            while not run.status.state.ended:
                with lab.moment():
                    highest_V.append(true_cells_V(lab.rig).max())
                time.sleep(0.02)
        assert (run.status.state, run.stored().steps[0].end_reason) == ("completed", "until 1 A")
        assert max(highest_V) == approx(4.2, abs=0.012)
        assert lab.rig.device.soc[-1] > 0.955


def test_a_supply_that_reads_nothing_after_a_resume_does_not_end_the_hold(monkeypatch):
    blind, current_A = [], Probes.current_A
    monkeypatch.setattr(Probes, "current_A", lambda *a: blind.pop() if blind else current_A(*a))
    with ThreadedRun("Hold at 4.2 V until C/20", bench=sim_bench(soc=0.98), speed=30) as run:
        run.until(lambda status: status.time_s > 5)
        run.order(orders.Pause())
        apply = run.engine.bench.set_current

        def apply_slowly(*setpoint):
            apply(*setpoint)
            blind.extend([0.0, 0.0])

        monkeypatch.setattr(run.engine.bench, "set_current", apply_slowly)
        run.order(orders.Resume())
        resumed_s = run.until(lambda status: status.state == "running").time_s
        run.until(lambda status: status.time_s > resumed_s + 15)
        assert run.status.state == "running"
    assert np.count_nonzero(run.stored().samples.current_A == 0) >= 2


def test_a_load_that_begins_to_hold_a_nearly_empty_cell_does_not_trip_it():
    run = run_flat_out("Discharge at Vmin until C/50", bench=sim_bench(soc=0.005))
    assert (run.session.status, run.steps[0].end_reason) == ("completed", "until C/50")
    assert run.samples.voltage_V.min() > 2.475
