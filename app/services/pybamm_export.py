"""A cell's model as a file for PyBaMM's Thevenin model, and what that loses."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from cellbench.app.reports.quantities import quantity
from cellbench.db.exporters.pybamm_thevenin import PAIRS_KEY, thevenin_parameters
from cellbench.estimation.cell import thevenin
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.text import write_text

LOSS_HEADER = ("Lost", "RMS / mV", "Largest / mV")


@dataclass(frozen=True)
class Loss:
    cause: str
    rms_V: float
    largest_V: float


@dataclass(frozen=True)
class PybammExport:
    rc_elements: int
    losses: tuple[Loss, ...]
    notes: tuple[str, ...]

    @property
    def loss_rows(self) -> list[tuple[str, str, str]]:
        """Under `LOSS_HEADER`."""
        return [
            (loss.cause, f"{1000 * loss.rms_V:.1f}", f"{1000 * loss.largest_V:.1f}")
            for loss in self.losses
        ]


def preview_export(cell: Cell, temperature_C: float = ROOM_TEMPERATURE_C) -> PybammExport:
    """What `export_pybamm` would lose. It writes nothing."""
    if not cell.has_model:
        raise InputError(
            f"The cell '{cell.name}' has limits but no model to export. Fit or learn one first."
        )
    limits = cell.limits
    if not limits.temperature_min_C <= temperature_C <= limits.temperature_max_C:
        raise InputError(
            f"{temperature_C:g} °C is outside the cell's limits, {limits.temperature_min_C:g} to "
            f"{limits.temperature_max_C:g} °C."
        )
    found = *thevenin.losses(cell, temperature_C), thevenin.ocv_loss(cell, temperature_C)
    losses = tuple(Loss(*each) for each in found)
    return PybammExport(cell.tables.rc_pairs, losses, tuple(_notes(cell, temperature_C)))


def export_pybamm(
    cell: Cell, path: str | os.PathLike[str], temperature_C: float = ROOM_TEMPERATURE_C
) -> PybammExport:
    """Write one cell, with its OCV at that temperature, for `pybamm.ParameterValues.from_json`."""
    path = Path(path)
    # The ending also keeps a slip of the hand from replacing a cell file or a log.
    if path.suffix.lower() != ".json":
        raise InputError(f"The file is JSON, so its name should end in .json: {path} does not.")
    export = preview_export(cell, temperature_C)
    write_text(path, json.dumps(thevenin_parameters(cell, temperature_C), allow_nan=False) + "\n")
    return export


def usage(file_name: str) -> str:
    """The Python that loads the file with all its RC pairs."""
    return (
        f"values = pybamm.ParameterValues.from_json({file_name!r})\n"
        f'options = {{"number of rc elements": values["{PAIRS_KEY}"]}}\n'
        "model = pybamm.equivalent_circuit.Thevenin(options=options)"
    )


def _notes(cell: Cell, temperature_C: float) -> list[str]:
    down, up = (quantity(amps, "A") for amps in thevenin.trial_cycle(cell))
    notes = [
        f"The losses are against this cell's own model, from {100 * thevenin.HIGH_SOC:.0f} % to "
        f"{100 * thevenin.LOW_SOC:.0f} % at {down} and back at {up}, at {temperature_C:g} °C. "
        "The last is for the worst temperature within the cell's limits.",
        f"The cell stays at {temperature_C:g} °C: it does not warm itself.",
    ]
    if cell.circuit is None:
        notes.append("The cell file has no [circuit], so its resistance is only a stand-in.")
    if cell.series * cell.parallel > 1:
        notes.append(f"The file describes one cell of the {cell.series}S{cell.parallel}P pack.")
    return notes
