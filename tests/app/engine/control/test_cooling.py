"""After a trip for heat or a short, the cell stays under watch."""

import math

import numpy as np
import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.control import cooling
from cellbench.app.engine.control.cooling import Cooling
from cellbench.app.engine.processes.client import active_runs
from cellbench.app.engine.request import cell_on_bench
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.file import load_bench
from tests.support.cli import cellbench
from tests.support.emulated_runs import DISCHARGE, is_safe, lab_for, under_way
from tests.support.run_processes import kill, spawned, until
from tests.support.runs import PATIENCE_S, Stored, run_flat_out, scratch_file, wait_for

HEAT, SHORT = AlarmKind.OVER_TEMPERATURE, AlarmKind.INTERNAL_SHORT


def cooled_at_s(kind, temperature_at, start_C=25.0):
    bench = load_bench("sim")
    watch = Cooling({kind}, start_C, Envelope(cell_on_bench(bench), bench))
    for time_s in range(10_000):
        if watch.has_cooled(
            Reading(3.7, 0, temperature_at(time_s), np.empty(0), {}, False), time_s
        ):
            return time_s
    return None


def test_a_cell_has_cooled_a_minute_after_it_is_near_its_surroundings():
    def decay(time_s):
        return 25 + 40 * math.exp(-time_s / 600)

    assert cooled_at_s(HEAT, decay) == int(600 * math.log(40 / 5)) + 60


def test_a_short_is_watched_for_longer_and_for_as_long_as_the_cell_warms():
    assert cooled_at_s(SHORT, lambda _: 25.0) == 1800
    assert cooled_at_s(SHORT, lambda time_s: 20 + time_s / 900) is None


def test_a_cell_without_a_thermometer_is_never_said_to_have_cooled():
    assert cooled_at_s(SHORT, lambda _: math.nan, start_C=math.nan) is None


def test_flat_out_a_hot_cell_is_followed_only_on_request():
    hot = {"inject": ("temperature_offset=60,at=20,for=100",)}
    assert run_flat_out(DISCHARGE, **hot).session.duration_s == 20
    run = run_flat_out(DISCHARGE, wait_until_cool=True, **hot)
    assert run.session.status == "tripped"
    assert run.session.duration_s == pytest.approx(180, abs=2)
    after = run.samples[21:]
    assert np.abs(after.current_A).max() < 0.05 and after.temperature_C.max() > 80
    assert "has cooled" in run.messages("watched")[0]
    assert run.steps[0].end_s == 20


@pytest.mark.slow
def test_a_trip_on_a_short_is_followed_too():
    reactions = {SHORT: Reaction.TRIP}
    fields = {"inject": ("short=2,at=900",), "reactions": reactions, "wait_until_cool": True}
    run = run_flat_out("Rest for 2 hours", **fields)
    assert "internal_short" in run.session.reason
    assert run.session.duration_s >= run.steps[0].end_s + 1800


@pytest.mark.slow
def test_the_watch_outlasts_an_emergency_stop_and_ends_when_the_cell_is_cool(monkeypatch):
    monkeypatch.setitem(cooling._CALM_FOR_S, HEAT, 1.0)
    with under_way(bench="tunga") as (lab, run):
        lab.wire(temperature_C=80)
        tripped = wait_for(lambda: run.status.watching and run.status)
        assert tripped.settled and tripped.state == "tripped" and is_safe(lab)
        run.order(orders.EmergencyStop())
        wait_for(lambda: run.status.samples > tripped.samples + 1)
        assert run.status.watching and run.status.temperature_C > 70
        lab.wire(temperature_C=25)
        assert not run.finish().watching
    stored = run.stored()
    assert stored.session.status == "tripped" and "temperature" in stored.session.reason
    assert stored.samples.temperature_C[-1] < 30
    assert "has cooled" in stored.messages("watched")[0]


@pytest.mark.slow
def test_a_hot_cell_is_not_resumed_and_a_cool_one_is():
    with lab_for("tunga") as (lab, fields), spawned(DISCHARGE, **fields) as first:
        until(first, lambda status: status.current_A < -1)
        lab.wire(temperature_C=80)
        assert first.wait(PATIENCE_S).watching
        refused = cellbench("resume", "1")
        assert refused.status == 3 and "goes on watching" in refused.err
        assert first.status().watching
        lab.wire(temperature_C=25)
        wait_for(lambda: first.status().temperature_C < 30)
        with spawned(None, resume_session=1) as second:
            until(second, lambda status: status.current_A < -1)
            assert not first.status().watching


@pytest.mark.slow
def test_run_returns_at_once_and_stop_ends_the_watch():
    protocol = scratch_file(DISCHARGE, ".txt")
    hot = ("--inject", "temperature_offset=60,at=2")
    result = cellbench("run", protocol, "--bench", "sim", "--speed", "10", *hot)
    (run,) = active_runs()
    try:
        assert result.status == 3 and "'cellbench stop 1' ends that" in result.err
        wait_for(lambda: run.status().time_s > 10)
        assert cellbench("stop").status == 0
        assert not active_runs()
    finally:
        kill(run)
    assert Stored(1).session.duration_s > 10 and Stored(1).session.status == "tripped"
