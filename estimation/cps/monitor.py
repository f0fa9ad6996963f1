"""Watching a plant's signals with the ensemble and the three residual detectors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.cps.hypotheses import build_ensemble, hypothesis_names
from cellbench.estimation.cps.scenario import TIME, Scenario
from cellbench.estimation.cps.signals import Signals
from cellbench.estimation.faults.detectors import (
    Cusum,
    Detection,
    Detector,
    StaticChiSquared,
    WindowedChiSquared,
)
from cellbench.estimation.filters.linear import kalman_filter
from cellbench.estimation.filters.model import LinearModel

_BLOCK_VALUES = 500_000
_VAGUENESS = 1e6
_LULL_STEPS = 10
"""A shorter lull does not end an episode: a forged signal may cross the genuine one."""


@dataclass(frozen=True)
class Episode:
    """A run of steps in which the plant is more likely intruded upon than not."""

    start_step: int
    end_step: int | None
    """The first healthy step after it; None if it lasts to the end."""
    kind: str
    probability: float
    """The mean probability of that kind."""


@dataclass(frozen=True, eq=False)
class Watched:
    scenario: Scenario
    signals: Signals
    probabilities: Mapping[str, Floats]
    """By hypothesis, the healthy one first."""
    episodes: list[Episode]
    detections: Mapping[str, Detection]
    thresholds: Mapping[str, float]

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self.signals), dtype=np.float64) * self.scenario.interval_s

    def alarm_rate(self, detector: str) -> float:
        """Alarms a step, over the steps that have an output."""
        detection = self.detections[detector]
        return float(detection.alarm[~np.isnan(detection.statistic)].mean())

    def to_columns(self) -> dict[str, Floats]:
        table = {TIME: self.time_s}
        table.update(zip(self.scenario.inputs, self.signals.inputs.T, strict=True))
        table.update(zip(self.scenario.outputs, self.signals.outputs.T, strict=True))
        table.update({f"P({name}) / 1": values for name, values in self.probabilities.items()})
        for name, detection in self.detections.items():
            table[f"Statistic ({name}) / 1"] = detection.statistic
            table[f"Alarm ({name}) / 1"] = detection.alarm.astype(np.float64)
        return table


def watch(scenario: Scenario, signals: Signals, progress: Progress = no_progress) -> Watched:
    """Run the ensemble and the detectors, causally. The starting state need not be known."""
    outputs, inputs = scenario.model.signals(signals.outputs, signals.inputs)
    signals = replace(signals, inputs=inputs, outputs=outputs)
    detectors = make_detectors(scenario)
    distance = distances(starting_model(scenario, signals), signals, portion(progress, 0.0, 0.2))
    chances = weigh(scenario, signals, portion(progress, 0.2, 1.0))
    names = hypothesis_names(scenario)
    return Watched(
        scenario,
        signals,
        dict(zip(names, chances.T, strict=True)),
        find_episodes(names, chances),
        {name: detector.update(distance) for name, detector in detectors.items()},
        {name: detector.threshold for name, detector in detectors.items()},
    )


def make_detectors(scenario: Scenario) -> dict[str, Detector]:
    settings, sensors = scenario.file.detectors, scenario.model.output_count
    rate = settings.false_alarm_rate
    static = StaticChiSquared(rate, sensors)
    # With many outputs, twice the healthy mean is passed too rarely to reach the wanted rate.
    bias = settings.cusum_bias or min(2.0 * sensors, (sensors + static.threshold) / 2)
    return {
        "static": static,
        "windowed": WindowedChiSquared(rate, sensors, settings.window),
        "cusum": Cusum(rate, sensors, bias),
    }


def starting_model(scenario: Scenario, signals: Signals) -> LinearModel:
    """The plant, started vaguely at the rest that best suits the first complete row."""
    model = scenario.model
    complete = np.flatnonzero(~np.isnan(signals.outputs).any(axis=1))
    if not len(complete):
        raise InputError("No row has a value for every output.")
    inputs, outputs = signals.inputs[complete[0]], signals.outputs[complete[0]]
    rest = np.vstack([np.eye(model.state_count) - model.A, model.C])
    state = np.linalg.lstsq(rest, np.concatenate([model.B @ inputs, outputs - model.D @ inputs]))[0]
    variances = np.diag(scenario.settled.covariance)
    variances = np.where(variances > 0, variances, model.R.max())
    return replace(model, x0=state, P0=_VAGUENESS * variances)


def distances(model: LinearModel, signals: Signals, progress: Progress = no_progress) -> Floats:
    """The Kalman filter's rᵀS⁻¹r of each row, in bounded memory. NaN where no output is known."""
    found = np.empty(len(signals))
    for rows in _blocks(model, 0, len(signals), progress, "Filtering"):
        filtered = kalman_filter(model, signals.outputs[rows], signals.inputs[rows])
        found[rows] = filtered.distances
        model = replace(
            model,
            x0=model.A @ filtered.states[-1] + model.B @ signals.inputs[rows][-1],
            P0=model.A @ filtered.covariances[-1] @ model.A.T + model.Q,
        )
    found[np.isnan(signals.outputs).all(axis=1)] = np.nan
    return found


def weigh(scenario: Scenario, signals: Signals, progress: Progress = no_progress) -> Floats:
    """Each hypothesis's probability after each row.

    The first rows, twice as many as there are states, are taken as healthy to find the state.
    """
    model = starting_model(scenario, signals)
    chances = np.zeros((len(signals), len(hypothesis_names(scenario))))
    chances[:, 0] = 1.0
    complete = np.flatnonzero(~np.isnan(signals.outputs).any(axis=1))
    if len(complete) <= 2 * model.state_count:
        return chances
    first, last = complete[0], complete[2 * model.state_count - 1]
    lead = kalman_filter(model, signals.outputs[first : last + 1], signals.inputs[first : last + 1])
    ensemble = build_ensemble(scenario, lead.states[-1], lead.covariances[-1], signals.inputs[last])
    ensemble.update(np.full((1, model.output_count), np.nan), signals.inputs[last : last + 1])
    for rows in _blocks(model, last + 1, len(signals), progress, "Weighing the hypotheses"):
        chances[rows] = ensemble.update(signals.outputs[rows], signals.inputs[rows])
    return chances


def find_episodes(names: tuple[str, ...], chances: Floats) -> list[Episode]:
    edges = np.flatnonzero(np.diff(chances[:, 0] < 0.5, prepend=False, append=False)).tolist()
    spans: list[list[int]] = []
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        if spans and start - spans[-1][1] < _LULL_STEPS:
            spans[-1][1] = end
        else:
            spans.append([start, end])
    episodes = []
    for start, end in spans:
        means = chances[start:end].mean(axis=0)
        kind = 1 + int(np.argmax(means[1:]))
        ended = end if end < len(chances) else None
        episodes.append(Episode(start, ended, names[kind], float(means[kind])))
    return episodes


def _blocks(
    model: LinearModel, first: int, end: int, progress: Progress, activity: str
) -> Iterator[slice]:
    rows = _BLOCK_VALUES // (model.state_count + 4) ** 2
    for start in range(first, end, rows):
        progress(start / end, activity)
        yield slice(start, start + rows)
