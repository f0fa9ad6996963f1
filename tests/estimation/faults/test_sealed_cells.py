"""Healthy NiMH and lead-acid cells gas and heat at the end of a charge, which is no fault."""

import pytest

from cellbench.estimation.core.alarms import AlarmKind
from tests.support.runs import run_flat_out

pytestmark = pytest.mark.slow

OVERCHARGED_CYCLES = """
Log every 10 s or on 2 mV
Repeat 3 times
    Discharge at 1C until Vmin
    Rest for 20 minutes
    Charge at 1C for 68 minutes
    Rest for 30 minutes
End
"""


def test_nimh_that_is_overcharged_in_each_cycle_raises_nothing():
    run = run_flat_out(OVERCHARGED_CYCLES, bench="sim-nimh")
    assert (run.session.status, run.alarms) == ("completed", [])
    assert run.samples.temperature_C.max() > 45


def test_a_short_in_nimh_still_trips():
    run = run_flat_out("Rest for 30 minutes", bench="sim-nimh", inject=("short=2,at=600",))
    assert run.session.status == "tripped"
    assert [alarm.kind for alarm in run.alarms] == [AlarmKind.INTERNAL_SHORT]


def test_the_voltage_that_lingers_after_an_absorption_is_no_stuck_ammeter():
    text = "Charge at 1C then hold at 14.4 V until C/25\nCharge at 13.8 V for 10 minutes"
    run = run_flat_out(text, bench="sim-lead-acid")
    assert (run.session.status, run.alarms) == ("completed", [])
