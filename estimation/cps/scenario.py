"""A linear plant, what happens to it in simulation, and how it is watched."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.text import read_text, write_text
from cellbench.estimation.core.toml import parse_toml, validate
from cellbench.estimation.cps import tables
from cellbench.estimation.cps.tables import PlantTable, ScenarioFile, Shape, Target, Watch
from cellbench.estimation.filters.model import LinearModel, as_matrix, shaped
from cellbench.estimation.filters.steady_state import (
    SteadyState,
    spectral_radius,
    steady_state,
    unobservable_directions,
)

TIME = "Time / s"
_MAX_FILE_BYTES = 2**20
MARGINAL = 1e-4
"""How far past 1 rounding may move the poles of a chain of integrators."""


@dataclass(frozen=True, eq=False)
class Scenario:
    file: ScenarioFile
    model: LinearModel
    """In discrete time."""
    feedback: Floats
    """K of the controller, u = reference + K x̂."""
    settled: SteadyState

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def interval_s(self) -> float:
        return self.file.plant.interval_s

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.file.plant.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.file.plant.outputs

    def channel(self, target: Target, name: str | None = None) -> int:
        """The index of an output or input. Without a name, the one that the ensemble watches."""
        ensemble = self.file.bank
        kind, names = ("output", self.outputs) if target == "sensor" else ("input", self.inputs)
        name = name or (ensemble.sensor if target == "sensor" else ensemble.actuator)
        if not names:
            raise InputError("the plant has no inputs, and so no actuator.")
        if name is not None and name not in names:
            raise InputError(f"the plant has no {kind} '{name}'. {suggest(name, names)}")
        return 0 if name is None else names.index(name)

    def varied(
        self,
        *,
        watch: Watch | None = None,
        assume: Shape | None = None,
        fading: float | None = None,
        shape: Shape | None = None,
        scale: float | None = None,
        false_alarm_rate: float | None = None,
    ) -> Scenario:
        """With other settings, and its intrusions reshaped or scaled (0 is none)."""
        changes = {"watch": watch, "assume": assume, "fading": fading}
        document = self.file.model_dump()
        document["bank"] |= {key: value for key, value in changes.items() if value is not None}
        if false_alarm_rate is not None:
            document["detectors"]["false_alarm_rate"] = false_alarm_rate
        document["intrusion"] = [
            each | {"shape": shape or each["shape"], "size": each["size"] * (scale or 1.0)}
            for each in (document["intrusion"] if scale != 0 else ())
        ]
        return _checked(replace(self, file=validate(ScenarioFile, document, "")))

    def rehearsing(self, steps: int, *intrusions: tables.Intrusion) -> Scenario:
        """With that length, and these intrusions in place of its own."""
        simulation = self.file.simulation.model_copy(update={"steps": steps})
        changes = {"simulation": simulation, "intrusion": intrusions}
        return replace(self, file=self.file.model_copy(update=changes))


def load_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    """A scenario file, or a bundled scenario by its name."""
    path = locate("scenarios", name_or_path)
    return parse_scenario(read_text(path, _MAX_FILE_BYTES), str(path))


def parse_scenario(text: str, source: str = "scenario") -> Scenario:
    file = validate(ScenarioFile, parse_toml(text, source, tables.VERSION), source)
    file = file.model_copy(update={"name": file.name or Path(source).stem})
    try:
        model, feedback = _plant(file.plant)
        scenario = Scenario(file, model, feedback, steady_state(model))
    except InputError as error:
        raise InputError(f"{source}: plant: {error}") from None
    try:
        return _checked(scenario)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def save_scenario(scenario: Scenario, model: LinearModel, path: Path) -> None:
    """Write the scenario with `model` in place of its plant's matrices."""
    import tomli_w

    matrices = {name: getattr(model, name) for name in "ABCDQR"} | {"K": scenario.feedback}
    document = scenario.file.model_dump(exclude_none=True)
    plant = document.pop("plant")
    described = {key: plant[key] for key in ("interval_s", "inputs", "outputs")}
    lines = [tomli_w.dumps(document), tomli_w.dumps({"plant": described}).rstrip()]
    for name, matrix in matrices.items():
        if matrix.size and (matrix.any() or name not in "DK"):
            lines += [f"{name} = [", *(f"    {row}," for row in matrix.tolist()), "]"]
    write_text(path, "\n".join(lines) + "\n")


def _plant(plant: PlantTable) -> tuple[LinearModel, Floats]:
    names = ["".join(name.casefold().split()) for name in (TIME, *plant.inputs, *plant.outputs)]
    if len(set(names)) < len(names):
        raise InputError(f"each input and output needs a name of its own, other than '{TIME}'.")
    states, inputs = len(as_matrix("A", plant.A)), len(plant.inputs)
    if states > tables.MAX_STATES:
        raise InputError(f"A has {states} states, and the limit is {tables.MAX_STATES}.")
    shaped("A", plant.A, (states, states), "states × states")
    shaped("C", plant.C, (len(plant.outputs), states), "outputs × states")
    model = LinearModel(plant.A, plant.C, plant.Q, plant.R, plant.B, plant.D)
    if model.input_count != inputs:
        raise InputError(f"B has {model.input_count} columns, but 'inputs' names {inputs}.")
    if plant.continuous:
        model = _held(model, plant.interval_s)
    feedback = np.zeros((inputs, states))
    if plant.K is not None:
        feedback = shaped("K", plant.K, (inputs, states), "inputs × states")
    if len(hidden := unobservable_directions(model)):
        involved = np.flatnonzero(np.abs(hidden).max(axis=0) > 1e-6) + 1
        which = ("state " if len(involved) == 1 else "a mix of states ") + str(involved.tolist())[
            1:-1
        ]
        raise InputError(f"it is unobservable: no output shows {which}. Check A and C.")
    if (radius := spectral_radius(model.A + model.B @ feedback)) > 1 + MARGINAL:
        matrix, advice = "A + BK", "Check the sign of K: u = reference + K x."
        if not feedback.any():
            matrix, advice = "A", "Add a controller K that holds it."
        if not plant.continuous:
            advice += " If A and B give dx/dt, add 'continuous = true'."
        raise InputError(f"it is unstable: {matrix} has a pole of magnitude {radius:.5g}. {advice}")
    return model, feedback


def _held(model: LinearModel, interval_s: float) -> LinearModel:
    """The discrete model of a continuous one whose inputs are held between samples."""
    from scipy.linalg import expm

    size = model.state_count
    rates = np.vstack(
        [np.hstack([model.A, model.B]), np.zeros((model.input_count, size + model.input_count))]
    )
    with np.errstate(all="ignore"):
        stepped = expm(rates * interval_s)[:size]
    if not (np.abs(stepped) < 1e50).all():
        raise InputError("it is unstable: its state overflows within one interval.")
    return replace(model, A=stepped[:, :size], B=stepped[:, size:])


def _checked(scenario: Scenario) -> Scenario:
    """The scenario, if its other tables fit its plant."""
    file, inputs = scenario.file, len(scenario.inputs)
    for key in ("reference", "wave"):
        if (values := getattr(file.simulation, key)) is not None and len(values) != inputs:
            raise InputError(f"simulation.{key}: has {len(values)} values for {inputs} inputs.")
    named: list[tuple[str, Target, str | None]] = [("bank.sensor", "sensor", None)]
    if file.bank.actuator or file.bank.watch == "actuator":
        named.append(("bank.actuator", "actuator", None))
    for number, intrusion in enumerate(file.intrusion, 1):
        named.append((f"intrusion[{number}]", intrusion.target, intrusion.channel))
        if intrusion.start_step >= file.simulation.steps:
            raise InputError(
                f"intrusion[{number}].start_step: lies past the {file.simulation.steps} steps "
                "of the simulation."
            )
    for key, target, name in named:
        try:
            scenario.channel(target, name)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return scenario
