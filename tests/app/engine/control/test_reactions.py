"""What follows an alarm."""

import pytest

from cellbench.app.engine import orders
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from tests.support.runs import ThreadedRun, run_flat_out

PULSES = "Repeat 20 times\n Discharge at 1C for 20 s\n Charge at C/2 for 10 s\n Rest for 10 s\nEnd"
STUCK = ("voltage_stuck,at=300",)


def reacting(reaction):
    return {"inject": STUCK, "reactions": {AlarmKind.VOLTAGE_SENSOR: reaction}}


@pytest.mark.parametrize(("reaction", "warned"), [(Reaction.LOG, False), (Reaction.WARN, True)])
def test_logging_and_warning_leave_the_run_going(reaction, warned):
    run = run_flat_out(PULSES, **reacting(reaction))
    assert run.session.status == "completed"
    assert "voltage_sensor" in [alarm.kind for alarm in run.alarms]
    assert any("voltage_sensor" in text for text in run.status.warnings) == warned
    assert any("voltage_sensor" in text for text in run.messages("warning")) == warned


def test_an_alarm_can_trip():
    run = run_flat_out(PULSES, **reacting(Reaction.TRIP))
    assert run.session.status == "tripped"
    assert "voltage_sensor" in run.session.reason
    assert 300 <= run.alarms[0].time_s <= run.session.duration_s <= run.alarms[0].time_s + 25
    assert run.rig.current_A == 0


def test_an_alarm_can_pause_once():
    with ThreadedRun(PULSES, speed=float("inf"), **reacting(Reaction.PAUSE)) as run:
        status = run.until(lambda status: status.state == "paused")
        assert "voltage_sensor" in status.reason
        assert run.rig.current_A == 0
        run.order(orders.Resume())
        assert run.finish().state == "completed"
