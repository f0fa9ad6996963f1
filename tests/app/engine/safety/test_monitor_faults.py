"""A monitor that fails says so, and ends a run only if a reaction depends on it."""

import math
from dataclasses import replace

import pytest

from cellbench.app.engine.recording import journal
from cellbench.app.engine.recording.watcher import Watcher
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Reaction, Severity
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.labels import MONITOR_FAILURE
from cellbench.estimation.monitor.pipeline import Monitor
from tests.support.emulated_runs import under_way
from tests.support.runs import ThreadedRun, run_flat_out

pytestmark = pytest.mark.slow

HOUR = "Discharge at 1 A for 1 hour"
DEPENDS = {AlarmKind.INTERNAL_SHORT: Reaction.PAUSE}


def fail_from(monkeypatch, time_s):
    update = Monitor.update

    def failing(monitor, samples):
        if len(samples) and samples.time_s[-1] >= time_s:
            raise ZeroDivisionError
        return update(monitor, samples)

    monkeypatch.setattr(Monitor, "update", failing)


def assert_said_so(status, stored):
    (warning,) = (each for each in status.warnings if "The monitor failed" in each)
    assert "ZeroDivisionError" in warning
    assert stored.messages("warning").count(warning) == 1
    (alarm,) = (each for each in stored.alarms if each.detector == MONITOR_FAILURE)
    assert (alarm.evidence, alarm.end_s) == (warning, None)
    assert math.isnan(status.soc)


def test_a_live_run_carries_on(monkeypatch):
    with under_way() as (lab, run):
        run.until(lambda status: status.soc > 0)
        fail_from(monkeypatch, 0)
        seen = run.until(lambda status: math.isnan(status.soc)).samples
        run.until(lambda status: status.samples > seen + 3)
        assert lab.truth().outputs_on == {"load"}
    assert run.status.state == "stopped"
    assert_said_so(run.status, run.stored())


@pytest.mark.parametrize("time_s", [0, 1000, 3600], ids=["warming up", "midway", "at the end"])
def test_a_run_flat_out_neither_waits_nor_keeps_silent(time_s, monkeypatch):
    monkeypatch.setattr(journal, "_MONITOR_LAG_ROWS", 10)
    fail_from(monkeypatch, time_s)
    stored = run_flat_out(HOUR)
    assert (stored.session.status, len(stored.samples)) == ("completed", 3601)
    assert not stored.status.unsaved
    assert_said_so(stored.status, stored)


def test_a_run_whose_reaction_depends_on_it_trips_and_is_watched_again_on_resuming(monkeypatch):
    with monkeypatch.context() as patch:
        fail_from(patch, 100)
        stored = run_flat_out("Rest for 10 minutes", reactions=DEPENDS, speed=500)
    assert stored.session.status == "tripped" and stored.session.duration_s < 600
    assert stored.status.reason.count("The monitor failed") == 1
    assert_said_so(stored.status, stored)

    resumed = run_flat_out(resume_session=1)
    assert len(resumed.estimates[columns.SOC]) == len(resumed.samples) == 602
    assert [alarm.end_s for alarm in resumed.alarms] == [stored.session.duration_s]


def test_such_a_run_does_not_pass_for_sound_if_it_fails_after_the_last_sample(monkeypatch):
    finish = Watcher.finish

    def failing_last(watcher, timeout_s):
        fail_from(monkeypatch, 0)
        watcher.give(Samples([11], [3.7], [0]))
        return finish(watcher, timeout_s)

    monkeypatch.setattr(Watcher, "finish", failing_last)
    stored = run_flat_out("Rest for 10 s", reactions=DEPENDS)
    assert "The monitor failed" in stored.status.unsaved
    assert "The monitor failed" in stored.session.reason


def test_the_engines_own_alarms_need_no_monitor(monkeypatch):
    watchers, start = [], Watcher.start
    monkeypatch.setattr(Watcher, "start", lambda *all: (watchers.append(all[0]), start(*all)))
    fail_from(monkeypatch, 0)
    alarm = Alarm(AlarmKind.VOLTAGE_SENSOR, "engine", 1.0, 1.0, Severity.WARNING, "It is frozen.")
    with ThreadedRun(HOUR, speed=50) as run:
        run.until(lambda status: status.samples and watchers[0].error)
        watchers[0].add_alarm(alarm)
        assert watchers[0].open_kinds == {AlarmKind.VOLTAGE_SENSOR}
        run.until(lambda status: any("It is frozen." in each for each in status.warnings))
        watchers[0].add_alarm(replace(alarm, end_s=2.0))
        assert not watchers[0].open_kinds
    stored = run.stored()
    assert replace(alarm, end_s=2.0) in stored.alarms
    assert sum("It is frozen." in each for each in stored.messages("warning")) == 1


def test_an_estimator_named_twice_runs_once_on_switched_banks():
    stored = run_flat_out("Rest for 20 s", bench="sim-banks", estimators=("ekf", "ekf"))
    assert len(stored.estimates[columns.SOC]) == len(stored.samples)
