"""Playing a scenario on emulators, in real time."""

import math
import threading
import time
from dataclasses import replace
from uuid import uuid4

from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import user_folder
from cellbench.instruments.bench.guarding import preload
from tests.support.labs import emulate
from tests.support.mishaps import limit_rules
from tests.support.mishaps.benches import SETUPS, bench_named
from tests.support.mishaps.history import Act, History, PlayedLeg, Said
from tests.support.mishaps.runners import InProcesses, OnThread
from tests.support.mishaps.sabotage import bring_about
from tests.support.mishaps.scenario import ORDERS, SIGNALS, WIRE_FAULTS, Mishap
from tests.support.mishaps.witness import Witness
from tests.support.runs import PATIENCE_S, Stored, plain_sql, scratch_file

_POLL_S = 0.02
_ENDS_WITHIN_S = 60.0
# Long enough for a command that was on its way to arrive, or for a missing one to be missed.
_AFTERMATH_S = 0.2
_LEFT_ON_S = 2.5
_FROZEN_S = limit_rules.FROZEN_TEMPERATURE_S + 2


def play(scenario, slack_s):
    """Several may be played at once. `slack_s` is the judge's: it must get to see a miss."""
    spec = bench_named(
        scenario.bench, scenario.capacity_Ah, scenario.soc, scenario.timeout_s, seed=scenario.seed
    )
    with emulate(spec) as lab:
        # An emergency stop is timed without the import of its drivers.
        preload(lab.spec)
        return _Player(scenario, lab, slack_s).play()


class _Player:
    def __init__(self, scenario, lab, slack_s):
        self._scenario, self._lab, self._slack_s = scenario, lab, slack_s
        self._witness = witness = Witness(lab)
        self._cell = cell = load_cell(lab.spec.cell)
        if scenario.charge_max_Ah:
            limits = cell.limits.model_copy(update={"charge_max_Ah": scenario.charge_max_Ah})
            self._cell = replace(cell, limits=limits)
        seen = (witness.moments, witness.switchings, witness.readings_s, witness.stalls)
        self._history = History(scenario, lab.spec, self._cell.limits, [], *seen, {})
        self._db = str(user_folder() / f"{uuid4().hex[:8]}.db")
        self._session = None

    def play(self):
        history = self._history
        for leg in self._scenario.legs:
            state = self._play_leg(leg)
            # As an operator would, who has been told what changed.
            if state == "refused" and self._session:
                state = self._play_leg(leg, accept_changes=True)
            if not self._session or state not in ("tripped", "interrupted"):
                break
        history.commands = {name: self._lab.commands(name) for name in self._lab.emulators}
        if self._session:
            history.stored = Stored(self._session, self._db)
            history.origin_s = self._origin_s(history.stored)
        return history

    def _origin_s(self, stored):
        """A checkpoint has the last sample's time on both clocks. An event is stored later."""
        origins_s = [event.at.timestamp() - event.time_s for event in stored.events]
        with open_store(self._db) as store:
            if saved := store.checkpoint(self._session):
                origins_s.append(saved["unix_time_s"] - saved["time_s"])
        return min(origins_s, default=math.nan) - time.time() + time.monotonic()

    def _play_leg(self, leg, **fields):
        played, rows_before = PlayedLeg(time.monotonic()), self._row_count()
        self._history.legs.append(played)
        is_last = leg is self._scenario.legs[-1]
        run = self._start(leg, **fields)
        try:
            _LegPlayer(self._history, self._lab, self._witness, run, self._slack_s).play(
                replace(leg, left_on=False) if is_last else leg
            )
            status = run.status()
        finally:
            self._lab.clear()
            run.close()
        played.over_s = time.monotonic()
        self._session = self._session or status.session
        played.rows = slice(rows_before, self._row_count())
        return status.state

    def _start(self, leg, **fields):
        # Processes take seconds to start. Only they can be signalled, or take over from a dead run.
        is_signalled = any(each.kind in SIGNALS for each in leg.mishaps)
        runner = InProcesses if is_signalled or self._was_orphaned() else OnThread
        if self._session:
            return runner(None, db=self._db, resume_session=self._session, **fields)
        return runner(
            self._scenario.protocol,
            db=self._db,
            bench=scratch_file(self._lab.bench_toml),
            cell=scratch_file(cell_to_toml(self._cell)),
            sample_rate_Hz=SETUPS[self._scenario.bench].rate_Hz,
        )

    def _was_orphaned(self):
        earlier = self._history.legs[-2:-1]
        return any(leg.orphaned_s < math.inf == leg.claimed_off_s for leg in earlier)

    def _row_count(self):
        return plain_sql("SELECT count(*) FROM samples", self._db)[0][0] if self._session else 0


class _LegPlayer:
    """It notes the run's status whenever it waits, and gives orders from other threads."""

    def __init__(self, history, lab, witness, run, slack_s):
        self._history, self._lab, self._witness, self._run = history, lab, witness, run
        self._leg, self._slack_s = history.legs[-1], slack_s
        self._callers, self._failures = [], []
        self._to_undo = []
        self._status = run.status()

    def play(self, leg):
        self._insist("the start", lambda: self._has_begun(leg.early), PATIENCE_S)
        zero_s = time.monotonic()
        for mishap in (*leg.mishaps, leg.closing):
            self._wait(self._has_ended, zero_s + mishap.at_s - time.monotonic())
            if mishap is leg.closing:
                self._let_limits_be_noticed()
            if self._has_ended():
                break
            self._do(mishap)
        self._see_to_the_end(leg)
        if self._failures:
            raise self._failures[0]

    def _has_begun(self, early):
        logs = [each.commands for each in self._lab.emulators.values()]
        contacted = any(log and log[-1][0] > self._leg.began_s for log in logs)
        return self._status.state != "starting" or (early and contacted)

    def _has_ended(self):
        return self._status.state.ended

    def _let_limits_be_noticed(self):
        """An order that came sooner would hide that the run had noticed nothing."""
        history, leg = self._history, self._leg

        limits, now_s = limit_rules.limits(history, leg), time.monotonic()
        seen = [
            name for name in limits if not limit_rules.is_hidden(history, leg, name, now_s, now_s)
        ]

        def is_decided():
            is_past = any(limits[name](history.moments[-1]) for name in seen)
            return self._has_ended() or leg.cut_short_s < math.inf or not is_past

        patience_s = limit_rules.notice_s(history, leg, math.inf) + 2 * self._slack_s + 1
        self._wait(is_decided, patience_s + _FROZEN_S * bool(leg.did("frozen")))

    def _see_to_the_end(self, leg):
        self._insist("the ending", lambda: self._has_ended() or self._status.outputs_unconfirmed)
        orphaned = self._leg.orphaned_s < math.inf
        self._wait(lambda: False, _LEFT_ON_S if orphaned else _AFTERMATH_S)
        if orphaned and not leg.left_on:
            self._press_emergency_stop()
        for act, undo in reversed(self._to_undo):
            self._undo(act, undo)
        if not orphaned:
            self._insist("the confirmed off", lambda: not self._status.outputs_unconfirmed)
        elif not leg.left_on and self._leg.acts[-1].refusal:
            self._press_emergency_stop()
        self._insist("the run's last word", self._is_over)
        self._insist("an order's answer", self._all_answered)

    def _press_emergency_stop(self):
        self._do(Mishap(math.nan, "emergency stop"))
        self._insist("an order's answer", self._all_answered)

    def _is_over(self):
        # A run that watches a cell cool goes on until it is told to stop.
        if self._status.watching and self._all_answered():
            self._do(Mishap(math.nan, "stop"))
        return self._run.is_over()

    def _all_answered(self):
        return not any(caller.is_alive() for caller in self._callers)

    def _do(self, mishap):
        act = Act(mishap, time.monotonic())
        self._leg.acts.append(act)
        if mishap.kind in ORDERS:
            self._callers.append(threading.Thread(target=self._order, args=[act], daemon=True))
            self._callers[-1].start()
        elif mishap.kind in SIGNALS:
            self._run.signal(mishap.kind, mishap.target)
            if mishap.kind == "freeze":
                self._to_undo.append((act, lambda: self._run.signal("thaw", mishap.target)))
        else:
            if mishap.kind in WIRE_FAULTS:
                self._witness.expect(mishap.target, mishap.kind)
            self._to_undo.append((act, bring_about(self._lab, mishap)))

    def _order(self, act):
        act.at_s = time.monotonic()
        try:
            self._run.order(act.mishap.kind)
        except CellbenchError as error:
            act.refusal = str(error)
        except Exception as error:
            act.refusal = repr(error)
            # On a thread, an order is answered with whatever ended the run in its midst.
            if isinstance(self._run, InProcesses):
                self._failures.append(error)
        act.done_s = time.monotonic()

    @staticmethod
    def _undo(act, undo):
        if act.done_s == math.inf:
            undo()
            act.done_s = time.monotonic()

    def _insist(self, what, condition, patience_s=_ENDS_WITHIN_S):
        if not self._leg.hung and not self._wait(condition, patience_s):
            self._leg.hung = what

    def _wait(self, condition, patience_s):
        deadline_s = time.monotonic() + patience_s
        while True:
            self._listen()
            for act, undo in self._to_undo:
                if time.monotonic() >= act.at_s + (act.mishap.lasts_s or math.inf):
                    self._undo(act, undo)
            if condition():
                return True
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return False
            self._sleep(min(left_s, _POLL_S))

    def _listen(self):
        status = self._status = self._run.status()
        said = Said(time.monotonic(), str(status.state), status.outputs_unconfirmed, status.reason)
        if not self._leg.said or self._leg.said[-1][1:] != said[1:]:
            self._leg.said.append(said)

    def _sleep(self, duration_s):
        due_s = time.monotonic() + duration_s
        time.sleep(duration_s)
        if (now_s := time.monotonic()) > due_s + _POLL_S:
            self._history.stalls.append((due_s, now_s))
