"""The first stage of the monitor: detectors give evidence, a table names the cause, and the
readings are corrected for the other stages."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.thermal import is_nickel
from cellbench.estimation.core.alarms import AlarmKind, checked_label
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults import labels
from cellbench.estimation.faults.correction import corrected
from cellbench.estimation.faults.diagnosis import Diagnosis
from cellbench.estimation.faults.evidence import Block, Observation, Watcher
from cellbench.estimation.faults.model.watch import ModelWatch
from cellbench.estimation.faults.reading_monitor import ReadingChecks
from cellbench.estimation.faults.watchers.cycles import CycleWatch
from cellbench.estimation.faults.watchers.fall import FallWatch
from cellbench.estimation.faults.watchers.heat import HeatWatch
from cellbench.estimation.faults.watchers.hold import HoldWatch
from cellbench.estimation.faults.watchers.intake import IntakeWatch
from cellbench.estimation.faults.watchers.jumps import JumpWatch
from cellbench.estimation.faults.watchers.rest import RestWatch
from cellbench.estimation.faults.watchers.second_meter import SecondMeterWatch
from cellbench.estimation.faults.watchers.setpoint import SetpointWatch
from cellbench.estimation.logs.flow import Flow
from cellbench.estimation.logs.timeline import Timeline

_WATCHERS = (
    JumpWatch,
    FallWatch,
    HeatWatch,
    SetpointWatch,
    SecondMeterWatch,
    HoldWatch,
    RestWatch,
)
# A healthy nickel cell takes up to 60 % more charge than it gives back.
_CHARGE_COUNTERS = (CycleWatch, IntakeWatch)
# Of the capacity, this stage says only whether another fault would pass for its loss.
_ELSEWHERE = {AlarmKind.IMBALANCE, AlarmKind.CAPACITY_LOSS}
_KINDS: list[AlarmKind] = [kind for kind in AlarmKind if kind not in _ELSEWHERE]
_WEIGHED = {
    AlarmKind.VOLTAGE_SENSOR: labels.VOLTAGE_SENSOR_PROBABILITY,
    AlarmKind.CURRENT_SENSOR: labels.CURRENT_SENSOR_PROBABILITY,
    AlarmKind.INTERNAL_SHORT: labels.SHORT_PROBABILITY,
    AlarmKind.RESISTANCE_RISE: labels.RESISTANCE_PROBABILITY,
}


class FaultMonitor:
    """Causal and stateful, with the same result for any split of a log into blocks."""

    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        cell = cell.as_pack()
        self._readings, self._model = ReadingChecks(cell), ModelWatch(cell)
        watchers = _WATCHERS if is_nickel(cell) else _WATCHERS + _CHARGE_COUNTERS
        self._watchers: list[Watcher] = [watcher(cell) for watcher in watchers]
        self._flow, self._timeline = Flow(), Timeline(cell.capacity_Ah)
        self._diagnosis = Diagnosis()

    def update(self, samples: Samples) -> tuple[Samples, Findings]:
        """The same rows with distrusted readings set to NaN or corrected, and the findings."""
        believed, seen = self._readings.update(samples)
        believed = self._flow.mark(believed)
        block = Block(believed, self._timeline.advance(believed))
        modelled, misreading = self._model.update(block)
        seen += [modelled, *(watcher.update(block) for watcher in self._watchers)]

        evidence = [each for observation in seen for each in observation.evidence]
        alarms, suspects = self._diagnosis.update(samples.time_s, evidence)

        columns = {label: values for each in seen for label, values in each.columns.items()}
        countable = columns[checked_label(AlarmKind.CAPACITY_LOSS)] = np.ones(len(samples))
        for rows, kinds in _spans(suspects, len(samples)):
            _allow_for_open_alarms(columns, modelled, rows, kinds)
            countable[rows] = kinds == {AlarmKind.VOLTAGE_SENSOR}
        return corrected(believed, misreading), Findings(columns | _checked(seen, samples), alarms)


def _checked(seen: Sequence[Observation], samples: Samples) -> dict[str, Floats]:
    checked = {kind: np.zeros(len(samples)) for kind in _KINDS}
    for observation in seen:
        for kind, rows in observation.checked.items():
            checked[kind][rows] = 1.0
    return {checked_label(kind): values for kind, values in checked.items()}


def _spans(
    suspects: Mapping[int, frozenset[AlarmKind]], rows: int
) -> Iterator[tuple[slice, frozenset[AlarmKind]]]:
    """The rows at which an alarm that the model weighs is open, with its possible causes."""
    for (start, kinds), stop in zip(suspects.items(), [*suspects, rows][1:], strict=True):
        if weighed := kinds.intersection(_WEIGHED):
            yield slice(start, stop), weighed


def _allow_for_open_alarms(
    columns: Mapping[str, Floats], modelled: Observation, rows: slice, kinds: frozenset[AlarmKind]
) -> None:
    """Its causes share the probability evenly. Whatever else the model sees is taken for one of
    its symptoms, so the model checks for nothing meanwhile."""
    for kind, label in _WEIGHED.items():
        columns[label][rows] = (kind in kinds) / len(kinds)
    for checked in modelled.checked.values():
        checked[rows] = False
