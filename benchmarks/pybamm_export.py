"""The bundled cells, exported and simulated in PyBaMM, against their own models."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table
from cellbench.app.api import Samples, export_pybamm, load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.thevenin import HIGH_SOC, LOW_SOC, trial_cycle
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.locations import named_files

Steps = list[tuple[float, float]]
"""Each step's current, positive when it charges, and its length in seconds."""
_ROWS_PER_STEP = 400


def main() -> None:
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in sorted(named_files("cells")):
            cell, path = load_cell(name), Path(folder) / f"{name}.json"
            stated = next(
                loss for loss in export_pybamm(cell, path).losses if loss.cause == "all of these"
            )
            row = [name, f"{1000 * stated.rms_V:.1f} ({1000 * stated.largest_V:.1f})"]
            for model, steps, celsius in (
                (cell, _cycle(cell), 25.0),
                (cell, _pulses(cell), 25.0),
                (cell, _pulses(cell), 0.0),
                (_without_losses(cell), _pulses(cell), 0.0),
            ):
                export_pybamm(model, path, celsius)
                error_mV = 1000 * _error_V(pybamm, path, model, steps, celsius)
                row.append(f"{np.sqrt(np.mean(error_mV**2)):.2f} ({np.abs(error_mV).max():.2f})")
            rows.append(row)
    print_table(
        f"PyBaMM {pybamm.__version__} less the cell's own model, in mV: RMS (largest)",
        ("Cell", "Stated", "Cycle", "Pulses", "Pulses at 0 °C", "The same, with nothing to lose"),
        rows,
    )


def _cycle(cell: Cell) -> Steps:
    """The one that the export's losses are stated for."""
    down_A, up_A = trial_cycle(cell)
    moved_As = (HIGH_SOC - LOW_SOC) * cell.capacity_Ah * 3600
    return [(-down_A, moved_As / down_A), (up_A, moved_As / up_A / cell.coulombic_efficiency)]


def _pulses(cell: Cell) -> Steps:
    down_A, up_A = trial_cycle(cell)
    return [(-2 * down_A, 10.0), (0.0, 40.0), (up_A, 10.0), (0.0, 40.0), (-down_A, 360.0)] * 5


def _without_losses(cell: Cell) -> Cell:
    """No hysteresis or lost charge, and each pair as at half charge. It should match exactly."""
    circuit = cell.circuit
    assert circuit is not None

    def level(values: Any) -> Any:
        if not np.ndim(values):
            return values
        table = np.array(values)
        return np.broadcast_to(table[..., [table.shape[-1] // 2]], table.shape).tolist()

    pairs = [{key: level(values) for key, values in pair} for pair in circuit.rc]
    plain = type(circuit)(**dict(circuit) | {"hysteresis_V": 0.0, "rc": pairs})
    return replace(cell, coulombic_efficiency=1.0, circuit=plain)


def _error_V(pybamm: Any, path: Path, cell: Cell, steps: Steps, celsius: float) -> Floats:
    values = pybamm.ParameterValues.from_json(str(path))
    options = {"number of rc elements": values["Number of RC elements"]}
    model = pybamm.equivalent_circuit.Thevenin(options=options)
    # The cell's own model has no cut-offs either.
    unlimited = {"Upper voltage cut-off [V]": 1e3, "Lower voltage cut-off [V]": -1e3}
    values.update({"Initial SoC": HIGH_SOC, "Current function [A]": "[input]", **unlimited})
    solver = pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-9)
    simulation = pybamm.Simulation(model, parameter_values=values, solver=solver)
    time_s, current_A, voltage_V = [0.0], [0.0], []
    for amps, length_s in steps:
        within_s = np.linspace(0, length_s, _ROWS_PER_STEP + 1)
        solution = simulation.step(
            length_s, t_interp=within_s, inputs={"Current function [A]": -amps}, save=False
        )
        voltage_V += solution["Voltage [V]"].entries[-_ROWS_PER_STEP:].tolist()
        time_s += (time_s[-1] + within_s[1:]).tolist()
        current_A += [amps] * _ROWS_PER_STEP
    log = Samples(time_s, np.zeros(len(time_s)), current_A, np.full(len(time_s), celsius))
    return np.array(voltage_V) - cell.simulate(log, HIGH_SOC).voltage_V[1:]


if __name__ == "__main__":
    main()
