"""Names the fault when a test in `scan.py` fires, corrects for it, and sees it end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.alarms import AlarmKind
from cellbench.estimation.arrays import Floats
from cellbench.estimation.faults import balance as balances
from cellbench.estimation.faults.advice import make_alarm
from cellbench.estimation.faults.bank import LEVEL, Record, fault_size, release
from cellbench.estimation.faults.book import Report
from cellbench.estimation.faults.sudden import (
    CURRENT_GAIN,
    CURRENT_OFFSET,
    RESISTANCE,
    VOLTAGE_OFFSET,
)

SUDDEN_DETECTOR, BALANCE_DETECTOR, FROZEN_DETECTOR = "sudden_change", "charge_balance", "frozen"

_VOLTAGE, _CURRENT = AlarmKind.VOLTAGE_SENSOR, AlarmKind.CURRENT_SENSOR
_SHORT, _CONTACT = AlarmKind.INTERNAL_SHORT, AlarmKind.RESISTANCE_RISE
WEIGHED_KINDS = (_VOLTAGE, _CURRENT, _SHORT, _CONTACT)

_TOPICS = ("voltage offset", "resistance", "current offset", "current gain")
_HOLD_S = (10.0, 120.0, 10.0, 10.0)
# Twice the log of each sudden hypothesis's prior odds. Contacts fail more often than sensors.
PRIOR_SCORES = np.array([0.0, 1.0, -6.0, -8.0])
_DECISIVE = 8.0
_PATIENCE_S = 45.0
_GONE_BELOW = 0.4


@dataclass(frozen=True)
class _Change:
    hypothesis: int
    slot: int
    size: float
    score: float
    onset_s: float


class Diagnosis:
    """Its times are the scan's own, which start at zero, until they go into a report."""

    def __init__(self, watch: Record) -> None:
        self._watch = watch
        self._open: dict[str, Sequence[AlarmKind]] = {}
        self._reports: list[Report] = []
        self._row, self._time_s = 0, 0.0
        self.belief: Floats | None = None
        """The probability of each of `WEIGHED_KINDS` while a fault is open."""

    def decide(self, row: int, time_s: float) -> list[Report]:
        self._row, self._time_s, self._reports = row, time_s, []
        watch = self._watch
        self._judge_frozen()
        if watch.sudden.settled_score > watch.sudden.threshold:
            self._judge_sudden()
        elif watch.balance.best_score > watch.balance.threshold:
            self._judge_balance()
        return self._reports

    def _judge_frozen(self) -> None:
        frozen, now_s = self._watch.frozen, self._watch.point.time_s
        if not frozen.voltage_stuck:
            self._end("voltage stuck", now_s)
        elif "voltage stuck" not in self._open:
            evidence = (
                f"The voltage has stayed at {frozen.voltage_V:.4f} V, "
                f"though it should have moved by {frozen.missed_V * 1e3:.0f} mV."
            )
            since_s = frozen.voltage_since_s
            self._raise("voltage stuck", [_VOLTAGE], FROZEN_DETECTOR, since_s, evidence)
            self._watch.tracking = False
        if not frozen.current_stuck:
            self._end("current stuck", now_s)
        elif "current stuck" not in self._open:
            self._raise_current_stuck(frozen.first_jump_s)

    def _raise_current_stuck(self, first_sign_s: float) -> None:
        frozen = self._watch.frozen
        frozen.current_stuck = True
        evidence = (
            f"The current reads a steady {frozen.current_A:.3g} A, "
            "while the voltage moves as if it had changed."
        )
        at_once = first_sign_s - frozen.current_since_s < 30.0
        causes = [_CURRENT] if at_once else [_CURRENT, _VOLTAGE]
        onset_s = frozen.current_since_s if at_once else first_sign_s
        self._raise("current stuck", causes, FROZEN_DETECTOR, onset_s, evidence)
        self._watch.soc_known = self._watch.tracking = False

    def _judge_sudden(self) -> None:
        watch = self._watch
        if watch.frozen.missed_readings > 0 or not watch.tracking:
            return
        changes = self._likeliest_changes()
        best = changes[0]
        if self._current_died(changes):
            self._raise_current_stuck(best.onset_s)
            return
        # A fault that is known already is the simplest explanation, and needs no waiting.
        known = [change for change in changes if watch.correction[change.hypothesis]]
        if known:
            self._adopt(known[0], changes)
        elif len(changes) == 1 or watch.point.time_s - best.onset_s >= _PATIENCE_S:
            self._adopt(best, changes)

    def _likeliest_changes(self) -> list[_Change]:
        """The hypotheses that the data cannot tell from the best one, which comes first."""
        sudden = self._watch.sudden
        changes = [
            _Change(
                hypothesis,
                slot,
                fault_size(sudden.bank, slot, hypothesis),
                sudden.best_score[hypothesis] + PRIOR_SCORES[hypothesis],
                sudden.bank.onset_s[slot],
            )
            for hypothesis, slot in enumerate(sudden.best_slot.tolist())
            if sudden.best_score[hypothesis] > 0
        ]
        changes.sort(key=lambda change: -change.score)
        # The model's own error grows with the fault, and so must the margin.
        least = 0.95 * changes[0].score - _DECISIVE
        return [change for change in changes if change.score > least]

    def _current_died(self, changes: Sequence[_Change]) -> bool:
        """Whether the reading fell to zero at the onset, or in a pause shortly before it."""
        frozen = self._watch.frozen
        if abs(frozen.current_A) > 0.005 * frozen.capacity_Ah or frozen.current_since_s == 0:
            return False
        pause_s = min(change.onset_s for change in changes) - frozen.current_since_s
        fits = changes[0].hypothesis == CURRENT_OFFSET
        return bool(abs(pause_s) <= 1.5 or (fits and -10.0 < pause_s < 60.0))

    def _adopt(self, change: _Change, rivals: Sequence[_Change]) -> None:
        watch, hypothesis = self._watch, change.hypothesis
        before = watch.correction[hypothesis]
        total = before + change.size * (1 + before if hypothesis == CURRENT_GAIN else 1)
        gone = abs(total) < _GONE_BELOW * abs(before)
        watch.correction[hypothesis] = 0.0 if gone else total
        release(watch.sudden.bank, change.slot, hypothesis)
        if hypothesis in (CURRENT_OFFSET, CURRENT_GAIN):
            watch.tracking = False
        elif gone:
            left_V = total * (watch.point.current_A if hypothesis == RESISTANCE else 1.0)
            watch.sudden.bank.covariance[LEVEL, LEVEL] += left_V**2
        watch.sudden.last.voltage_V = math.nan  # the correction itself is no jump
        watch.sudden.harmless_low[RESISTANCE] = (
            -watch.sudden.harmless_high[RESISTANCE] if watch.correction[RESISTANCE] else -math.inf
        )
        balances.restart(watch.balance)
        if gone:
            self._end(_TOPICS[hypothesis], change.onset_s, _HOLD_S[hypothesis])
        elif not before:
            causes = [kind for rival in (change, *rivals) for kind in self._causes(rival)]
            evidence = _describe(change, watch.point.resistance_ohm)
            self._raise(_TOPICS[hypothesis], causes, SUDDEN_DETECTOR, change.onset_s, evidence)

    def _causes(self, change: _Change) -> list[AlarmKind]:
        if change.hypothesis == CURRENT_OFFSET:
            return [_SHORT, _CURRENT] if change.size < 0 else [_CURRENT]
        if change.hypothesis == CURRENT_GAIN:
            return [_CURRENT, AlarmKind.CAPACITY_LOSS] if change.size > 0 else [_CURRENT]
        return [_VOLTAGE if change.hypothesis == VOLTAGE_OFFSET else _CONTACT]

    def _judge_balance(self) -> None:
        watch = self._watch
        balance, slot = watch.balance, watch.balance.best_slot
        bank = balance.bank
        score, onset_s = bank.score[slot], bank.onset_s[slot]
        least = 0.7 * score[balances.UNSEEN_CURRENT] - _DECISIVE / 2
        size = fault_size(bank, slot, balances.UNSEEN_CURRENT)
        before = balance.unseen_c_rate
        gone = abs(before + size) < _GONE_BELOW * abs(before)
        causes = [_SHORT, _CURRENT] if size < 0 else [_CURRENT]
        if score[balances.CAPACITY_CHANGE] > least and size * balance.counted_since[slot] > 0:
            causes.append(AlarmKind.CAPACITY_LOSS)
        if score[balances.VOLTAGE_DRIFT] > least:
            causes.append(_VOLTAGE)
        elapsed_s = watch.point.time_s - onset_s
        evidence = (
            f"The voltage shows {abs(size) * elapsed_s / 36:.1f} % of the capacity "
            f"{'less' if size < 0 else 'more'} than was counted in {elapsed_s / 60:.0f} min: "
            f"an unseen current of {size * watch.capacity_Ah:+.3g} A."
        )
        balance.unseen_c_rate = 0.0 if gone else before + size
        balances.restart(balance)
        if gone:
            self._end("charge balance", onset_s, 0.0)
        elif not before and not self._open:
            self._raise("charge balance", causes, BALANCE_DETECTOR, onset_s, evidence)

    def _raise(
        self, topic: str, causes: Sequence[AlarmKind], detector: str, onset_s: float, evidence: str
    ) -> None:
        alarm = make_alarm(causes, detector, self._time_s, self._log_time(onset_s), evidence)
        self._reports.append(Report(self._row, self._time_s, topic, alarm))
        self._open[topic] = causes
        self._update_belief()

    def _end(self, topic: str, end_s: float, hold_s: float = 10.0) -> None:
        if self._open.pop(topic, None):
            end_s = self._log_time(end_s)
            self._reports.append(Report(self._row, self._time_s, topic, None, end_s, hold_s))
            self._update_belief()

    def _update_belief(self) -> None:
        """Causes that the data cannot tell apart share the probability evenly."""
        named = {kind for causes in self._open.values() for kind in causes}
        weights = np.array([kind in named for kind in WEIGHED_KINDS], dtype=float)
        self.belief = weights / weights.sum() if named else None

    def _log_time(self, scan_time_s: float) -> float:
        return round(float(self._time_s - (self._watch.point.time_s - scan_time_s)), 6)


def _describe(change: _Change, resistance_ohm: float) -> str:
    if change.hypothesis == VOLTAGE_OFFSET:
        return f"The voltage stepped by {change.size * 1e3:+.0f} mV, which the current does not explain."
    if change.hypothesis == RESISTANCE:
        return (
            f"The resistance rose by {change.size * 1e3:.3g} mΩ, "
            f"which is {change.size / resistance_ohm:.0%} of the cell's own."
        )
    if change.hypothesis == CURRENT_OFFSET:
        return f"The voltage responds to a current of {change.size:+.3g} A that is not measured."
    return f"The voltage responds to {1 + change.size:.2f} times the measured current."
