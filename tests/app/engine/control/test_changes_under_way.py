"""The control loop's part in pausing and changing a run."""

import numpy as np
import pytest
from pytest import approx

from cellbench.app.engine.orders import Amend, PauseAfter, Resume, SkipStep
from cellbench.app.engine.states import State
from cellbench.estimation.core.errors import InputError
from tests.support.runs import ThreadedRun, run_flat_out

pytestmark = pytest.mark.slow


def paused(status):
    return status.state is State.PAUSED


def test_a_setpoint_out_of_range_pauses_with_the_outputs_off_until_it_is_mended():
    text = "Let gain = 10\nDischarge at 3 A for 5 s\nDischarge at gain * -current for 5 s"
    with ThreadedRun(text, speed=50) as run:
        status = run.until(paused)
        assert (status.is_stuck, status.step_line, status.variables) == (True, 3, {"gain": "10"})
        assert "30 A is above the cell's discharge limit" in status.reason.replace(".00", "")
        run.until(lambda status: status.time_s > 8)
        assert run.rig.current_A == 0
        run.order(Amend(text.replace("gain * -current", "gain * 0.1 A")))
        assert paused(run.status) and not run.status.is_stuck and run.status.revision == 1
        run.order(Resume())
        assert run.finish().state is State.COMPLETED
    assert [step.charge_Ah * 3600 for step in run.stored().steps] == approx([-15, -5], abs=0.1)


def test_taking_a_question_away_switches_nothing_on():
    text = "Wait for operator: Fit the probe\nDischarge at 1 A for 5 s"
    with ThreadedRun(text, speed=50) as run:
        run.until(lambda status: status.prompt and status.session)
        run.order(Amend(text.replace("1 A", "2 A")))
        assert run.status.state is State.WAITING
        run.order(Amend(text.splitlines()[1]))
        assert paused(run.status) and not run.status.prompt
        then_s = run.status.time_s
        run.until(lambda status: status.time_s > then_s + 3)
    assert np.abs(run.stored().samples.current_A).max() < 0.05


def test_a_loop_may_spend_all_its_time_waiting_for_the_operator():
    with ThreadedRun("Repeat forever\nWait for operator\nRecord v = voltage\nEnd", speed=50) as run:
        run.until(lambda status: status.prompt and status.session)
        run.order(Resume())
        assert (run.status.state, run.status.cycle) == (State.WAITING, 2)


CYCLES = """Wait for operator
Repeat 2 times
    Next cycle
    Discharge at 1 A for 3 s
    Record q = last step charge
    Rest for 3 s
End"""


@pytest.mark.parametrize("text", [CYCLES, CYCLES.replace("Next cycle", "")])
def test_a_run_pauses_at_the_end_of_a_step_or_a_cycle(text):
    with ThreadedRun(text, speed=50) as run:
        run.until(lambda status: status.prompt and status.session)
        places = []
        for span in ("step", "cycle", "cycle"):
            run.order(PauseAfter(span))
            run.order(Resume())
            status = run.until(lambda status: paused(status) or status.state.ended)
            places.append((status.state, status.step_number, status.pause_after))
    assert places[:2] == [("paused", 1, ""), ("paused", 3, "")]
    assert places[2][:2] == ("completed", 5)


def test_a_pause_to_come_needs_something_to_end_and_can_be_withdrawn():
    with ThreadedRun("Rest for 1 h\nRest for 1 h", speed=1) as run:
        run.until(lambda status: status.step_number)
        with pytest.raises(InputError, match="no cycles"):
            run.order(PauseAfter("cycle"))
        run.order(PauseAfter("step"))
        assert run.status.pause_after == "step"
        run.order(Resume())
        run.order(SkipStep())
        assert (run.status.state, run.status.step_line) == (State.RUNNING, 2)


def test_the_time_left_follows_a_revision():
    with ThreadedRun("Rest for 1 h", speed=1) as run:
        run.until(lambda status: status.time_left_s)
        run.order(Amend("Rest for 2 h\nRest for 60 min"))
        status = run.until(lambda status: status.time_left_s)
    assert status.time_left_s + status.time_s == approx(3 * 3600, abs=1)


def test_a_protocol_without_a_step_still_records():
    stored = run_flat_out("Record ocv = voltage\nFinish: just a look")
    assert (stored.session.status, stored.session.reason) == ("completed", "just a look")
    assert stored.status.variables == {"ocv": f"{stored.samples.voltage_V[0]:.4g} V"}
