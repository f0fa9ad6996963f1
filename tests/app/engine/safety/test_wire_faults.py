"""Faults of the instruments and their cables, during a run on emulators."""

import numpy as np
import pytest
from pytest import approx

from cellbench.app.engine import orders
from cellbench.app.engine.states import Change
from cellbench.instruments.emulators.faults import WireFault as Fault
from tests.support.emulated_runs import (
    CHARGE,
    DISCHARGE,
    assert_tripped_safely,
    is_safe,
    under_way,
)
from tests.support.runs import plain_sql, wait_for

pytestmark = pytest.mark.slow

TIMEOUT_S = 0.6
SPOILT_REPLIES = [
    ("rigol-pair", "load", Fault.TIMEOUT, "no reply"),
    ("rigol-pair", "load", Fault.LATE_REPLY, "no reply"),
    ("rigol-pair", "load", Fault.GARBAGE, "load: "),
    ("rigol-pair", "load", Fault.OVERFLOW, "9.9e+37"),
    ("rigol-pair", "load", Fault.NAN, "not a number"),
    ("mitchell", "load", Fault.BAD_CHECKSUM, "checksum"),
    ("mitchell", "daq", Fault.DAQ_OVERFLOW, "daq: "),
]


def glitches():
    return [text for (text,) in plain_sql("SELECT message FROM events WHERE kind = 'glitch'")]


@pytest.mark.parametrize(
    ("bench", "instrument", "fault", "words"),
    [*SPOILT_REPLIES, ("rigol-pair", "load", Fault.UNPLUGGED, "load: ")],
)
def test_a_brief_glitch_is_retried_and_logged(bench, instrument, fault, words):
    with under_way(DISCHARGE, bench, TIMEOUT_S) as (lab, run):
        lab.inject(instrument, fault)
        wait_for(lambda: glitches() or run.status.state.ended)
        seen = run.status.samples
        run.until(lambda status: status.samples >= seen + 2 and status.state == "running")
        truth = lab.truth()
        run.inbox.end(Change.STOP, "Enough.")
        assert run.finish().state == "stopped"
        assert is_safe(lab)
    assert truth.current_A == approx(-2, abs=0.02)
    assert any(words in text for text in glitches()), glitches()
    # A reply taken for the next one would put a current among the voltages.
    samples = run.stored().samples[1:]
    assert samples.voltage_V == approx(truth.voltage_V, rel=0.02)
    assert samples.current_A == approx(-2, abs=0.3)


@pytest.mark.parametrize(("bench", "instrument", "fault", "words"), SPOILT_REPLIES)
def test_a_lasting_fault_trips(bench, instrument, fault, words):
    with under_way(DISCHARGE, bench, TIMEOUT_S) as (lab, run):
        lab.inject(instrument, fault, count=None)
        wait_for(lambda: is_safe(lab))
        lab.clear()
        assert_tripped_safely(lab, run, words)


def test_a_pulled_cable_is_shouted_about_until_it_is_back():
    with under_way(timeout_s=TIMEOUT_S) as (lab, run):
        lab.inject("load", Fault.UNPLUGGED, count=None)
        warning = wait_for(lambda: run.status.outputs_unconfirmed)
        assert "MAY STILL BE ON" in warning and "load" in warning
        wait_for(lambda: run.status.state.ended)
        assert lab.truth().outputs_on == {"load"}
        lab.clear()
        stored = assert_tripped_safely(lab, run, "MAY STILL BE ON")
    assert stored.messages("off") == ["Every output is now confirmed off."]


def test_a_dead_supply_does_not_keep_the_load_on():
    with under_way(timeout_s=TIMEOUT_S) as (lab, run):
        lab.inject("supply", Fault.UNPLUGGED, count=None)
        assert "supply" in wait_for(lambda: run.status.outputs_unconfirmed)
        assert lab.truth().current_A == 0
        lab.clear()
        assert_tripped_safely(lab, run, "supply")


def test_an_off_that_is_ignored_turns_a_stop_into_a_trip_and_is_tried_again():
    with under_way() as (lab, run):
        lab.inject("load", Fault.OFF_IGNORED, count=None)
        run.inbox.end(Change.STOP, "Enough.")
        assert "ignored the command to switch off" in wait_for(
            lambda: run.status.outputs_unconfirmed
        )
        assert lab.truth().current_A < -1.9
        lab.clear()
        assert_tripped_safely(lab, run, "MAY STILL BE ON")


def test_the_supply_is_not_switched_on_against_a_load_that_stays_on():
    with under_way(f"{DISCHARGE}\n{CHARGE}") as (lab, run):
        lab.inject("load", Fault.OFF_IGNORED, count=None)
        run.inbox.send(orders.SkipStep())
        seen = set()
        wait_for(lambda: seen.update(lab.truth().outputs_on) or run.status.outputs_unconfirmed)
        lab.clear()
        assert_tripped_safely(lab, run, "ignored the command to switch off")
    assert seen == {"load"}


@pytest.mark.parametrize("fault", [Fault.SELF_TRIP, Fault.POWER_CYCLE])
@pytest.mark.parametrize(("text", "instrument"), [(DISCHARGE, "load"), (CHARGE, "supply")])
def test_an_output_that_went_off_by_itself_is_not_switched_on_again(text, instrument, fault):
    with under_way(text) as (lab, run):
        lab.inject(instrument, fault)
        charge_Ah = lab.truth().charge_Ah
        assert_tripped_safely(lab, run, f"{instrument}: ", "an output has cut off")
        assert lab.truth().charge_Ah == charge_Ah


@pytest.mark.parametrize("count", [1, None])
def test_an_ignored_setpoint_is_sent_again_and_then_trips(count):
    with under_way(f"{DISCHARGE}\nDischarge at 0.5 A for 30 minutes") as (lab, run):
        lab.inject("load", Fault.SETPOINT_IGNORED, count)
        run.inbox.send(orders.SkipStep())
        if count:
            assert "ignored a setpoint" in wait_for(glitches)[-1]
            assert (run.status.state, lab.truth().current_A) == ("running", approx(-0.5))
        else:
            assert_tripped_safely(lab, run, "ignored a setpoint: 2 A instead of 0.5 A")


def test_a_frozen_reading_trips_before_the_cell_is_empty():
    with under_way(capacity_Ah=0.02) as (lab, run):
        lab.inject("load", Fault.FROZEN, count=None)
        stored = assert_tripped_safely(lab, run, "frozen")
        assert lab.truth().soc > 0.2
    assert np.ptp(stored.samples.voltage_V[-3:]) == 0
