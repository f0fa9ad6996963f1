"""What the operator can do to a run, with a protocol and by hand."""

import math
import time

import pytest
from pytest import approx

from cellbench.app.engine import orders
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.app.engine.states import Change
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.instruments.bench.bench import Bench
from cellbench.instruments.config.file import bench_to_toml, load_bench
from cellbench.instruments.config.spec import Rules
from tests.support.runs import PATIENCE_S, ThreadedRun, cell_with, scratch_file, sim_bench, wait_for


def running(status):
    return status.state == "running" and status.time_s > 0


@pytest.mark.slow
def test_a_pause_switches_off_goes_on_sampling_and_does_not_count_as_step_time():
    with ThreadedRun("Discharge at 1C for 200 s", speed=100) as run:
        run.until(running)
        run.order(orders.Pause())
        paused_s = run.status.time_s
        assert (run.status.state, run.rig.current_A) == ("paused", 0)
        with pytest.raises(InputError, match="Cannot pause: the run is paused"):
            run.order(orders.Pause())
        run.until(lambda status: status.time_s > paused_s + 20)
        run.order(orders.Resume())
        assert run.finish().state == "completed"
    stored = run.stored()
    assert run.rig.charge_Ah == approx(-3 * 200 / 3600, rel=1e-3)
    assert stored.session.duration_s > 220
    assert (abs(stored.samples.current_A) < 0.05).sum() >= 20
    kinds = [event.kind for event in stored.events]
    assert kinds == ["started", "pause", "resume", "completed"]


def test_skipping_a_step_while_paused_switches_nothing_on():
    text = "Rest for 9 hours\nDischarge at C/10 for 5 hours\nCharge at 1C for 9 s"
    with ThreadedRun(text, speed=50) as run:
        run.until(running)
        run.order(orders.SkipStep())
        run.until(lambda status: status.current_A < -0.2)
        run.order(orders.Pause())
        run.order(orders.SkipStep())
        assert (run.status.state, run.rig.current_A) == ("paused", 0)
        run.order(orders.Resume())
        assert run.finish().state == "completed"
    reasons = [step.end_reason for step in run.stored().steps]
    assert reasons == ["skipped by the operator", "skipped by the operator", "for 9 s"]


@pytest.mark.parametrize(
    ("change", "ending"),
    [(Change.STOP, "stopped"), (Change.TRIP, "tripped"), (Change.INTERRUPT, "interrupted")],
)
def test_every_ending_switches_off_and_keeps_the_data(change, ending):
    with ThreadedRun("Set relays K1 closed\nDischarge at C/10 for 5 hours", speed=50) as run:
        seen = run.until(lambda status: status.time_s > 5)
        run.inbox.end(change, "Because.")
        status = run.finish()
    stored = run.stored()
    assert (status.state, stored.session.status) == (ending, ending)
    assert stored.session.reason == "Because."
    assert (run.rig.current_A, run.rig.closed["K1"]) == (0, False)
    assert stored.samples.time_s[-1] >= seen.time_s
    assert status.samples == len(stored.samples) == len(stored.estimates[columns.SOC])


def test_progress_and_time_left():
    with ThreadedRun("Rest for 10 hours", speed=100) as run:
        status = run.until(lambda status: status.progress)
    assert status.time_left_s == approx(36000 - status.time_s)
    assert status.progress == approx(status.time_s / 36000)


def test_a_protocol_takes_no_setpoints_by_hand():
    with ThreadedRun("Rest for 10 hours", speed=50) as run:
        run.until(running)
        with pytest.raises(InputError, match="takes no setpoints by hand"):
            run.order(orders.SetCurrent(1.0))


@pytest.fixture
def by_hand():
    cell = cell_with(charge_current_max_A=3, discharge_current_max_A=6)
    with ThreadedRun(manual=True, speed=100, cell=cell) as run:
        run.until(running)
        yield run


def test_current_voltage_relays_and_chamber_by_hand(by_hand):
    by_hand.order(orders.SetCurrent(-2.0))
    by_hand.until(lambda status: status.current_A == approx(-2, abs=0.03))
    with pytest.raises(InputError, match="relays may switch at"):
        by_hand.order(orders.SetRelays({"K1": True}))
    by_hand.order(orders.SetVoltage(3.85, 3.0))
    by_hand.until(lambda status: status.voltage_V == approx(3.85, abs=0.003))
    by_hand.order(orders.OutputsOff())
    by_hand.order(orders.SetRelays({"K1": True}))
    by_hand.order(orders.SetChamber(30.0))
    rig = by_hand.rig
    assert (rig.current_A, rig.closed["K1"], rig.chamber_setpoint_C) == (0, True, 30)


def test_by_hand_nothing_beyond_the_limits_is_taken(by_hand):
    for order, words in [
        (orders.SetCurrent(3.5), "charge limit of 3 A"),
        (orders.SetCurrent(-7.0), "discharge limit of 6 A"),
        (orders.SetCurrent(math.nan), "not a setpoint"),
        (orders.SetCurrent("1"), "not a setpoint"),
        (orders.SetVoltage(4.3, 1.0), "above the cell's limit"),
        (orders.SetVoltage(4.1, 50.0), "charge limit"),
        (orders.SetChamber(200.0), "above the cell's limit"),
        (orders.SetRelays({"K9": True}), "no relay"),
        (orders.SetRelays({"K1": "open"}), "true .closed. or false"),
        (orders.SkipStep(), "no steps"),
    ]:
        with pytest.raises(InputError, match=words):
            by_hand.order(order)
    assert (by_hand.status.state, by_hand.rig.charge_Ah) == ("running", 0)


def test_by_hand_relays_close_in_allowed_combinations_only():
    one_at_a_time = load_bench("sim").model_copy(update={"rules": Rules()})
    with ThreadedRun(manual=True, bench=scratch_file(bench_to_toml(one_at_a_time))) as run:
        run.until(lambda status: status.state == "running")
        run.order(orders.SetRelays({"K1": True}))
        with pytest.raises(InputError, match="Refused: closing K1 and K2 is not among"):
            run.order(orders.SetRelays({"K2": True}))
        assert run.rig.closed == {"K1": True, "K2": False}


def test_a_current_set_by_hand_stops_at_the_voltage_limit():
    with ThreadedRun(manual=True, speed=500, bench=sim_bench(soc=0.9)) as run:
        run.until(running)
        run.order(orders.SetCurrent(3.0))
        run.until(lambda status: status.step_number == 3)
        assert (run.status.state, run.rig.current_A) == ("running", 0)
    assert run.stored().samples.voltage_V.max() == approx(4.2, abs=0.025)


def test_by_hand_a_reversed_cell_is_shown_and_never_driven(by_hand):
    by_hand.rig.cell_reversed = True
    by_hand.until(lambda status: status.voltage_V < 0)
    with pytest.raises(InputError, match="reversed"):
        by_hand.order(orders.SetCurrent(1.0))
    assert by_hand.rig.charge_Ah == 0


@pytest.mark.parametrize("order", [orders.SetRelays({"K1": True}), orders.SetChamber(30.0)])
def test_by_hand_the_limits_hold_while_a_relay_or_the_chamber_acts_on_the_cell(by_hand, order):
    by_hand.order(orders.Inject("temperature_offset=60"))
    by_hand.until(lambda status: status.temperature_C > 80)
    by_hand.order(order)
    wait_for(lambda: by_hand.status.state.ended, patience_s=60)
    assert "temperature" in by_hand.status.reason and by_hand.status.watching
    assert (by_hand.rig.closed["K1"], by_hand.rig.chamber_setpoint_C) == (False, None)


def test_by_hand_relays_can_be_tried_without_a_cell(by_hand):
    by_hand.rig.cell_absent = True
    by_hand.until(lambda status: abs(status.voltage_V) < 0.1)
    by_hand.order(orders.SetRelays({"K1": True}))
    later_s = by_hand.status.time_s + 5
    by_hand.until(lambda status: status.time_s > later_s and status.state == "running")


def test_nothing_is_switched_on_after_a_trip_that_comes_during_a_sample(monkeypatch):
    move_on = Sequencer.move_on

    def trip_meanwhile(sequencer, time_s, *more):
        move_on(sequencer, time_s, *more)
        if time_s == 2:
            wait_for(lambda: runs)[0].inbox.end(Change.TRIP, "Now.")

    runs, currents_A = [], []
    monkeypatch.setattr(Sequencer, "move_on", trip_meanwhile)
    monkeypatch.setattr(Bench, "set_current", lambda _, amperes, __: currents_A.append(amperes))
    with ThreadedRun("Rest for 2 s\nCharge at 1 A for 1 m", speed=math.inf) as run:
        runs.append(run)
        assert run.finish().reason == "Now."
    assert currents_A == []


def test_an_order_whose_deadline_has_passed_is_never_carried_out(by_hand):
    late = by_hand.inbox.send(orders.SetCurrent(1.0), deadline_s=time.monotonic() - 1)
    with pytest.raises(CellbenchError, match="dropped"):
        late.result(PATIENCE_S)
    later_s = by_hand.status.time_s + 5
    by_hand.until(lambda status: status.time_s > later_s)
    assert by_hand.rig.charge_Ah == 0


def test_a_stop_is_obeyed_however_late(by_hand):
    by_hand.inbox.send(orders.Stop(), deadline_s=time.monotonic() - 1)
    assert by_hand.finish().state == "stopped"
