"""Says so when the cell on the bench plainly is not the one in its cell file.

A file that is only roughly right must pass, and so must an aged, cold or hard-driven cell. So
nothing is predicted: each reading gives generous bounds on the SOC, and those must fit together.
"""

import math
from bisect import bisect
from collections import deque
from typing import NamedTuple

import numpy as np

from cellbench.app.engine.safety.overpotential import OverpotentialBounds
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.instruments.bench.readout import Reading

DETECTOR = "cell_file"

# Voltages are shares of the file's voltage at half charge, and charges of its capacity.
_CURVE_ERROR = 0.025
_SOC_ERROR = 0.15
_SMALLEST, _LARGEST = 0.5, 1.3
_ABOVE_FULL = 0.05
_UNSEEN_POLARISATION = 0.05
_CONFIRMING_READINGS = 3

_MARK_EVERY = 0.01
_PLATEAU_MARKS = 12
_PLATEAU_RISE = 0.011
_PLATEAU_BELOW_SOC = 0.35
_STEEP_RISE = 0.02
# A file without a model still tells the family of a lithium cell by its upper limit.
_SLOPING_CELL_MAX_V = (4.0, 4.5)

_ADVICE = (
    "Pause, and compare the cell's label and data sheet with the cell file: its chemistry, "
    "capacity and count of cells. If they agree, check the voltage and the current with a meter."
)


class _Finding(NamedTuple):
    onset_s: float
    severity: Severity
    evidence: str
    alternatives: tuple[AlarmKind, ...]


class _Mark(NamedTuple):
    """A moment of the run, with a bound on its SOC."""

    soc: float
    time_s: float
    voltage_V: float
    current_A: float
    charge_Ah: float
    doubt_Ah: float
    """How much of the charge so far may be the current sensor's offset."""


class WrongCell:
    """Takes every reading of a run. Each finding is given once for each battery."""

    def __init__(self, envelope: Envelope) -> None:
        self._batteries = envelope.batteries
        self._each = [_Comparison(envelope) for _ in range(self._batteries.count)]

    def check(self, reading: Reading, time_s: float, dt_s: float) -> Alarm | None:
        if not self._batteries.switched:
            self._each[0].add(reading, time_s, dt_s)
            return _alarm(self._each[0].untold, time_s, "", None)
        alarm = None
        for battery in self._batteries.apart(reading):
            comparison = self._each[battery.number - 1]
            comparison.add(battery.reading, time_s, dt_s)
            alarm = alarm or _alarm(comparison.untold, time_s, battery.prefix, battery.number)
        return alarm


def _alarm(untold: list[_Finding], time_s: float, prefix: str, cell: int | None) -> Alarm | None:
    if not untold:
        return None
    onset_s, severity, evidence, alternatives = untold.pop(0)
    return Alarm(
        AlarmKind.UNKNOWN,
        DETECTOR,
        time_s,
        onset_s,
        severity,
        prefix + evidence,
        _ADVICE,
        alternatives,
        cell,
    )


class _Comparison:
    """One battery against the file."""

    def __init__(self, envelope: Envelope) -> None:
        pack = envelope.pack
        self._name, self._capacity_Ah = envelope.cell.name, pack.capacity_Ah
        self._limit_V, self._tolerance_A = envelope.limits.voltage_max_V, envelope.tolerance_A
        self._socs: list[float] = [step / 200 for step in range(201)]
        self._curve_V: list[float] = pack.ocv(np.array(self._socs)).tolist()
        self._nominal_V = self._curve_V[100]
        self._overpotential = OverpotentialBounds(envelope, _UNSEEN_POLARISATION * self._nominal_V)
        self._has_curve = pack.has_model
        low_V, high_V = _SLOPING_CELL_MAX_V
        self._has_slope = pack.has_model or low_V <= envelope.cell.limits.voltage_max_V <= high_V
        self._charge_Ah = self._doubt_Ah = 0.0
        self._at_least: _Mark | None = None
        self._at_most: _Mark | None = None
        self._contradicted = self._above_full = 0
        self._steady: deque[_Mark] = deque(maxlen=_PLATEAU_MARKS + 1)
        self._told: set[str] = set()
        self.untold: list[_Finding] = []

    def add(self, reading: Reading, time_s: float, dt_s: float) -> None:
        voltage_V, current_A = reading.voltage_V, reading.current_A
        # What is no reading of a cell is for the trip limits.
        if not (math.isfinite(voltage_V + current_A) and voltage_V > self._nominal_V / 4):
            return
        self._charge_Ah += current_A * dt_s / 3600
        self._doubt_Ah += min(abs(current_A), self._tolerance_A) * dt_s / 3600
        above_V, below_V = self._overpotential.update(voltage_V, current_A, dt_s)
        now = _Mark(math.nan, time_s, voltage_V, current_A, self._charge_Ah, self._doubt_Ah)
        if self._has_slope:
            self._look_for_plateau(now, voltage_V + below_V)
        if self._has_curve:
            self._look_above_full(now, voltage_V - above_V)
            self._fit_together(now, voltage_V - above_V, voltage_V + below_V)

    def _soc(self, ocv_V: float) -> float:
        return min(bisect(self._curve_V, ocv_V) / 200, 1.0)

    def _found(self, topic: str, finding: _Finding) -> None:
        if topic not in self._told:
            self._told.add(topic)
            self.untold.append(finding)

    def _look_for_plateau(self, now: _Mark, highest_ocv_V: float) -> None:
        """At a steady current, the voltage stays level where the file's curve is steep."""
        marks = self._steady
        if marks:
            changed_A = abs(now.current_A - marks[0].current_A)
            if changed_A > 0.05 * abs(now.current_A) + self._tolerance_A:
                marks.clear()
            elif abs(now.charge_Ah - marks[-1].charge_Ah) < _MARK_EVERY * self._capacity_Ah:
                return
        if abs(now.current_A) <= self._tolerance_A:
            marks.clear()
            return
        marks.append(
            now._replace(soc=self._soc(highest_ocv_V + _CURVE_ERROR * self._nominal_V / 2))
        )
        top_soc = max(mark.soc for mark in marks)
        if len(marks) <= _PLATEAU_MARKS or top_soc > _PLATEAU_BELOW_SOC:
            return
        moved_Ah = abs(now.charge_Ah - marks[0].charge_Ah)
        span = min(round(200 * moved_Ah / self._capacity_Ah), 200)
        top = max(round(200 * top_soc), span)
        expected_V = self._curve_V[top] - self._curve_V[top - span]
        range_V = max(mark.voltage_V for mark in marks) - min(mark.voltage_V for mark in marks)
        steep = expected_V > _STEEP_RISE * self._nominal_V
        if steep and range_V < min(expected_V / 3, _PLATEAU_RISE * self._nominal_V):
            evidence = (
                f"The cell does not behave as '{self._name}': its voltage stayed within "
                f"{1000 * range_V:.0f} mV of {now.voltage_V:.2f} V while {moved_Ah:.3g} Ah flowed, "
                f"where the file's cell moves by {1000 * expected_V:.0f} mV or more. It may be of "
                f"another chemistry, such as LFP, which {self._limit_V:.4g} V would overcharge. "
                "Or it is only much larger than the file says, or a sensor is wrong."
            )
            causes = (AlarmKind.INTERNAL_SHORT, AlarmKind.VOLTAGE_SENSOR, AlarmKind.CURRENT_SENSOR)
            self._found(
                "holds more", _Finding(marks[0].time_s, Severity.CRITICAL, evidence, causes)
            )

    def _look_above_full(self, now: _Mark, lowest_ocv_V: float) -> None:
        full_V = self._curve_V[-1]
        above = lowest_ocv_V > max(full_V + _ABOVE_FULL * self._nominal_V, self._limit_V)
        self._above_full = self._above_full + 1 if above else 0
        if self._above_full == _CONFIRMING_READINGS:
            evidence = (
                f"The cell does not behave as '{self._name}': it shows {now.voltage_V:.2f} V at "
                f"{now.current_A:.3g} A, and the file's cell is full at {full_V:.2f} V. It may be "
                "overcharged, or of a chemistry that the file's lower limit would ruin. "
                "Or the voltage only reads high."
            )
            causes = (AlarmKind.OVER_VOLTAGE, AlarmKind.VOLTAGE_SENSOR)
            self._found("above full", _Finding(now.time_s, Severity.CRITICAL, evidence, causes))

    def _fit_together(self, now: _Mark, lowest_ocv_V: float, highest_ocv_V: float) -> None:
        """Carries the tightest bounds on the SOC along by the charge, until they cross."""
        error_V = _CURVE_ERROR * self._nominal_V
        at_least = _Mark(self._soc(lowest_ocv_V - error_V), *now[1:])
        at_most = _Mark(self._soc(highest_ocv_V + error_V), *now[1:])
        least, most = at_least.soc, at_most.soc
        if self._at_least and (carried := self._carried(self._at_least, now, -1)) > least:
            # A full cell on a float charge gets no fuller.
            least = min(carried, 1.0)
            at_least = self._at_least if carried < 1 else now._replace(soc=1.0)
        if self._at_most and (carried := self._carried(self._at_most, now, +1)) < most:
            at_most, most = self._at_most, carried
        if least - most <= _SOC_ERROR:
            self._at_least, self._at_most, self._contradicted = at_least, at_most, 0
            return
        # Neither bound is kept, so that one wild reading leaves no trace.
        self._contradicted += 1
        if self._contradicted == _CONFIRMING_READINGS:
            self._explain(at_least, at_most)

    def _carried(self, mark: _Mark, now: _Mark, side: int) -> float:
        """The highest (+1) or lowest (-1) SOC that can follow from the mark's."""
        moved_Ah = now.charge_Ah - mark.charge_Ah + side * (now.doubt_Ah - mark.doubt_Ah)
        size = _SMALLEST if side * moved_Ah > 0 else _LARGEST
        return mark.soc + moved_Ah / (size * self._capacity_Ah)

    def _explain(self, at_least: _Mark, at_most: _Mark) -> None:
        first, last = sorted((at_least, at_most), key=lambda mark: mark.time_s)
        moved_Ah = abs(last.charge_Ah - first.charge_Ah)
        seen = (
            f"The cell does not behave as '{self._name}': it went from {first.voltage_V:.2f} to "
            f"{last.voltage_V:.2f} V on {moved_Ah:.3g} Ah, "
        )
        sensors = (AlarmKind.VOLTAGE_SENSOR, AlarmKind.CURRENT_SENSOR)
        if at_most.charge_Ah > at_least.charge_Ah:
            evidence = seen + (
                "far more than the file's cell holds there. It may be of another chemistry, such "
                f"as LFP, which {self._limit_V:.4g} V would overcharge. Or it is only much larger "
                "than the file says, or a sensor is wrong."
            )
            causes = (AlarmKind.INTERNAL_SHORT, *sensors)
            self._found("holds more", _Finding(first.time_s, Severity.CRITICAL, evidence, causes))
            return
        needed_Ah = (at_least.soc - at_most.soc) * self._capacity_Ah
        evidence = seen + (
            f"where the file's cell needs {needed_Ah:.3g} Ah or more. It may be of another "
            "chemistry and already past its own limit, or much smaller, so that the file's "
            "currents are too high for it. Or it is only worn out, or a sensor is wrong."
        )
        causes = (AlarmKind.CAPACITY_LOSS, *sensors)
        self._found("holds less", _Finding(first.time_s, Severity.CRITICAL, evidence, causes))
