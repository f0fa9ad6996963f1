"""Editing and saving a cell, without losing limits that someone took from a data sheet."""

import os
from dataclasses import replace
from pathlib import Path

from cellbench.estimation.cell import file
from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.text import read_text, write_text
from cellbench.estimation.core.toml import validate


def save_with_backup(cell: Cell, path: str | os.PathLike[str]) -> list[str]:
    """Write a cell file, in place of nothing but another cell file. Returns any warnings.

    An earlier file whose limits are confirmed is kept, with `.bak` added to its name.
    """
    path, warnings = Path(path), []
    if (earlier := cell_to_replace(path)) and earlier.limits.confirmed:
        backup = path.with_name(f"{path.name}.bak")
        write_text(backup, read_text(path))
        warnings.append(f"{path} had confirmed limits. The earlier file is kept as {backup}.")
    file.save_cell(cell, path)
    return warnings


def cell_to_replace(path: Path) -> Cell | None:
    """The cell that is there now. It refuses a path where no cell file belongs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the cell file, such as {path / 'cell.toml'}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        return file.load_cell(path.resolve())
    except InputError:
        raise InputError(
            f"{path} exists and is not a readable cell file. Delete it, or choose another name."
        ) from None


def with_data_sheet(
    cell: Cell | None, name: str, chemistry: str, capacity_Ah: float, limits: dict[str, float]
) -> Cell:
    """The cell, or a new one, as its file would give it: checked, and blank limits filled in."""
    largest_A = max(limits["charge_current_max_A"], limits["discharge_current_max_A"])
    derived = {
        "power_max_W": largest_A * limits["voltage_max_V"],
        "charge_max_Ah": file.CHARGE_ALLOWANCE * capacity_Ah,
    }
    checked = validate(Limits, derived | limits, "")
    base = cell or Cell(name, capacity_Ah, checked)
    edited = replace(base, name=name, capacity_Ah=capacity_Ah, limits=checked, chemistry=chemistry)
    return file.parse_cell(file.cell_to_toml(edited), "")
