"""Finding the weak cells of a pack from their voltages alone, with no model."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.pack import deviations
from cellbench.estimation.pack.deviations import DeviationTracker, Drop, from_middle

_REVIEW_EVERY_S, _REVIEW_EVERY_ROWS = 10.0, 5
_REVIEWS_IN_A_ROW = 4
# Shares of the middle voltage: about 20, 15 and 100 mV on a lithium-ion cell.
_OUTLIER_FLOOR, _DRIFT_FLOOR, _SMALL_PACK_CEILING = 0.0052, 0.004, 0.027
_OUTLIER_SIGMAS, _DRIFT_SIGMAS = 6.0, 10.0
_SMALL_PACK = 6
_PATTERN_MEMORY_S = 14 * 86400.0
# A short drags its neighbours' taps about.
_AFTERMATH_S = 3600.0


class Sign(StrEnum):
    """From the worst to the mildest."""

    SHORT = "short"
    DROP = "drop"
    DRIFT = "drift"
    OUTLIER = "outlier"


_ALARMS = {
    Sign.SHORT: (
        AlarmKind.INTERNAL_SHORT,
        Severity.CRITICAL,
        "Stop, keep clear and follow the lab's fire procedure.",
    ),
    Sign.DROP: (
        AlarmKind.IMBALANCE,
        Severity.CRITICAL,
        "Stop and measure this cell by hand: it is failing, or its tap is loose.",
    ),
    Sign.DRIFT: (
        AlarmKind.IMBALANCE,
        Severity.WARNING,
        "Rest the pack. If the cell keeps falling it leaks; "
        "if not, it has less capacity or more resistance.",
    ),
    Sign.OUTLIER: (
        AlarmKind.IMBALANCE,
        Severity.WARNING,
        "Check the tap with a hand-held meter, then balance the pack and see whether it returns.",
    ),
}


@dataclass(frozen=True)
class WeakCell:
    cell: int
    """From 1."""
    time_s: float
    """When it was first flagged."""
    sign: Sign
    reason: str
    deviation_V: float
    """The furthest that it has been from the pack's middle since."""


class WeakCellFinder:
    """Causal, and the same for any split into blocks. A cell that is flagged stays flagged."""

    def __init__(self, cell_count: int) -> None:
        self._tracker = DeviationTracker(cell_count)
        self._found: dict[int, WeakCell] = {}
        self._pattern_V = np.full(cell_count, np.nan)
        self._strikes = np.zeros((2, cell_count), np.int64)
        self._suspect_since_s = np.zeros(cell_count)
        self._rows = 0
        self._reviewed_s = self._short_s = -np.inf

    @property
    def weak_cells(self) -> list[WeakCell]:
        """The worst first: shorts and drops in the order they came, then the lowest voltages."""

        def rank(weak: WeakCell) -> tuple[int, float]:
            if weak.sign in (Sign.SHORT, Sign.DROP):
                return (list(Sign).index(weak.sign), weak.time_s)
            return (len(Sign) + (weak.deviation_V > 0), -abs(weak.deviation_V))

        return sorted(self._found.values(), key=rank)

    def update(self, samples: Samples) -> list[Alarm]:
        middle_V, deviation_V = from_middle(samples.cell_voltages_V)
        time_s = samples.time_s
        found = self._tracker.update(time_s, samples.temperature_C, middle_V, deviation_V)
        due = (self._rows + np.arange(len(samples))) % _REVIEW_EVERY_ROWS == 0
        due &= np.isfinite(middle_V)
        self._rows += len(samples)
        alarms: list[Alarm] = []
        for row in np.flatnonzero(due | found.dropped):
            now_s = float(time_s[row])
            if found.dropped[row]:
                alarms += self._sudden(now_s, found.drops[row])
            if due[row] and now_s >= max(
                self._reviewed_s + _REVIEW_EVERY_S, self._short_s + _AFTERMATH_S
            ):
                alarms += self._review(now_s, middle_V[row], found.steady_V[row])
        return alarms

    def _sudden(self, now_s: float, drop: Drop) -> list[Alarm]:
        sign, reason = Sign.DROP, f"Cell {drop.cell} dropped suddenly by {drop.size_V:.2f} V"
        if drop.kind == deviations.DROPPED_AND_HEATING:
            sign, self._short_s = Sign.SHORT, now_s
            reason += f" while the temperature rose by {drop.rise_C:.0f} °C"
        weak = WeakCell(int(drop.cell), now_s, sign, f"{reason}.", -float(drop.size_V))
        return self._flag(weak, float(drop.onset_s))

    def _review(self, now_s: float, middle_V: float, steady_V: Floats) -> list[Alarm]:
        known = np.isfinite(steady_V)
        if known.sum() < 2:
            return []
        drift_V = self._drift(steady_V, known, now_s - self._reviewed_s)
        self._reviewed_s = now_s
        outlier_V = max(_OUTLIER_SIGMAS * _spread(steady_V[known]), _OUTLIER_FLOOR * middle_V)
        if len(steady_V) <= _SMALL_PACK:  # too few cells for a spread to mean much
            outlier_V = min(outlier_V, _SMALL_PACK_CEILING * middle_V)
        drifting_V = max(_DRIFT_SIGMAS * _spread(drift_V[known]), _DRIFT_FLOOR * middle_V)
        suspect = np.array([drift_V < -drifting_V, np.abs(steady_V) > outlier_V])
        self._suspect_since_s[~self._strikes.any(axis=0)] = now_s
        self._strikes = (self._strikes + 1) * suspect
        alarms: list[Alarm] = []
        for index in np.flatnonzero((self._strikes >= _REVIEWS_IN_A_ROW).any(axis=0)).tolist():
            deviation_V = float(steady_V[index])
            if self._strikes[0, index]:
                sign, how = (
                    Sign.DRIFT,
                    f"has drifted {-1e3 * drift_V[index]:.0f} mV down from its usual place",
                )
            else:
                side = "below" if deviation_V < 0 else "above"
                sign, how = (
                    Sign.OUTLIER,
                    f"sits {1e3 * abs(deviation_V):.0f} mV {side} the pack's middle",
                )
            weak = WeakCell(index + 1, now_s, sign, f"Cell {index + 1} {how}.", deviation_V)
            alarms += self._flag(weak, float(self._suspect_since_s[index]))
        return alarms

    def _drift(self, steady_V: Floats, known: Bools, elapsed_s: float) -> Floats:
        """What is left of the deviations once the pack's usual pattern is taken out.

        The pattern as a whole swells and shrinks with the slope of the OCV and with the load.
        """
        pattern_V = self._pattern_V = np.where(np.isnan(self._pattern_V), steady_V, self._pattern_V)
        usual_V, present_V = pattern_V[known], steady_V[known]
        doubt = 1e-6 * len(usual_V)  # a pattern of a millivolt is only noise
        swell = (usual_V @ present_V + doubt) / (usual_V @ usual_V + doubt)
        drift_V: Floats = steady_V - swell * pattern_V
        pattern_V += min(elapsed_s / _PATTERN_MEMORY_S, 0.01) * (steady_V - pattern_V)
        return drift_V

    def _flag(self, weak: WeakCell, onset_s: float) -> list[Alarm]:
        """A cell raises a second alarm only if it turns from slow trouble to sudden."""
        order = list(Sign)
        if earlier := self._found.get(weak.cell):
            furthest_V = max(earlier.deviation_V, weak.deviation_V, key=abs)
            worse = order.index(weak.sign) < min(order.index(earlier.sign), order.index(Sign.DRIFT))
            latest = weak if worse else earlier
            self._found[weak.cell] = replace(latest, time_s=earlier.time_s, deviation_V=furthest_V)
            if not worse:
                return []
        else:
            self._found[weak.cell] = weak
        kind, severity, advice = _ALARMS[weak.sign]
        return [
            Alarm(
                kind,
                f"weak cell: {weak.sign}",
                weak.time_s,
                onset_s,
                severity,
                weak.reason,
                advice,
                cell=weak.cell,
            )
        ]


def _spread(values: Floats) -> float:
    """A standard deviation about zero that a few weak cells cannot inflate."""
    ordered = np.sort(np.abs(values))
    return 1.4826 * float(ordered[len(ordered) // 2])
