"""A block of measurements: what a bench, a file and the store all hand on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

_MOST_BLOCKS = 100


@dataclass(frozen=True, eq=False, init=False)
class Samples:
    """Rows of measurements, as contiguous float64 arrays. NaN is a missing reading.

    Time never falls but may repeat. Positive current charges, and a row's current applies to
    the interval that *ends* at that row. `cell_voltages_V` has a column for each cell tap of a
    pack, and none for a single cell. `extras` holds any other channel by its BDF-style label.
    """

    time_s: Floats
    voltage_V: Floats
    current_A: Floats
    temperature_C: Floats
    cell_voltages_V: Floats
    extras: Mapping[str, Floats]

    def __init__(
        self,
        time_s: ArrayLike,
        voltage_V: ArrayLike,
        current_A: ArrayLike,
        temperature_C: ArrayLike | None = None,
        cell_voltages_V: ArrayLike | None = None,
        extras: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        rows = np.size(time_s)
        if temperature_C is None:
            temperature_C = np.full(rows, np.nan)
        if cell_voltages_V is None:
            cell_voltages_V = np.empty((rows, 0))
        fields = {
            "time_s": _checked("time_s", time_s, rows),
            "voltage_V": _checked("voltage_V", voltage_V, rows),
            "current_A": _checked("current_A", current_A, rows),
            "temperature_C": _checked("temperature_C", temperature_C, rows),
            "cell_voltages_V": _checked("cell_voltages_V", cell_voltages_V, rows, dimensions=2),
            "extras": {
                label: _checked(label, values, rows) for label, values in (extras or {}).items()
            },
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | ArrayLike) -> Samples:
        """The rows picked by a slice, a mask or an array of indices."""
        picked = rows if isinstance(rows, slice) else np.asarray(rows)
        return Samples(
            self.time_s[picked],
            self.voltage_V[picked],
            self.current_A[picked],
            self.temperature_C[picked],
            self.cell_voltages_V[picked],
            {label: values[picked] for label, values in self.extras.items()},
        )

    @property
    def cell_count(self) -> int:
        """How many cell taps there are."""
        return int(self.cell_voltages_V.shape[1])

    @property
    def temperature_or_ambient_C(self) -> Floats:
        """For a model: where the cell's own temperature is missing, the chamber's stands in."""
        if (ambient_C := self.extras.get(columns.AMBIENT_TEMPERATURE)) is None:
            return self.temperature_C
        return np.where(np.isnan(self.temperature_C), ambient_C, self.temperature_C)

    def blocks(self, rows: int) -> Iterator[Samples]:
        """Consecutive blocks of at most `rows` rows."""
        for start in range(0, len(self), rows):
            yield self[start : start + rows]

    def to_columns(self) -> dict[str, Floats]:
        """Every channel by its label. A temperature that was never measured is left out."""
        table = {
            columns.TIME: self.time_s,
            columns.VOLTAGE: self.voltage_V,
            columns.CURRENT: self.current_A,
        }
        if not np.isnan(self.temperature_C).all():
            table[columns.TEMPERATURE] = self.temperature_C
        table.update(self.extras)
        for index in range(self.cell_count):
            table[columns.cell_voltage(index + 1)] = self.cell_voltages_V[:, index]
        return table

    @staticmethod
    def from_columns(table: Mapping[str, ArrayLike]) -> Samples:
        """The inverse of `to_columns`."""
        rest = dict(table)
        required = (columns.TIME, columns.VOLTAGE, columns.CURRENT)
        if missing := [label for label in required if label not in rest]:
            raise InputError(f"The samples have no '{missing[0]}' column.")
        time_s, voltage_V, current_A = (rest.pop(label) for label in required)
        temperature_C = rest.pop(columns.TEMPERATURE, None)
        taps: list[ArrayLike] = []
        while (label := columns.cell_voltage(len(taps) + 1)) in rest:
            taps.append(rest.pop(label))
        cell_voltages_V = np.column_stack(taps) if taps else None
        return Samples(time_s, voltage_V, current_A, temperature_C, cell_voltages_V, rest)

    @staticmethod
    def concatenate(blocks: Sequence[Samples]) -> Samples:
        """The blocks end to end. A channel that a block lacks is NaN there."""
        if not blocks:
            return Samples([], [], [])
        tables = [block.to_columns() for block in blocks]
        return Samples.from_columns(join_columns(tables))


def compacted(blocks: list[Samples]) -> list[Samples]:
    """The same rows, joined once the blocks are many. A row alone takes thirty times its size."""
    return blocks if len(blocks) <= _MOST_BLOCKS else [Samples.concatenate(blocks)]


def join_columns(tables: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """Tables that each have a time column, end to end, with NaN where one lacks a column."""
    labels = dict.fromkeys(label for table in tables for label in table)
    return {
        label: np.concatenate(
            [
                table[label] if label in table else np.full(len(table[columns.TIME]), np.nan)
                for table in tables
            ]
        )
        for label in labels
    }


def _checked(name: str, values: ArrayLike, rows: int, dimensions: int = 1) -> Floats:
    # Numba compiles a kernel anew for read-only or strided arrays, so allow only one kind.
    array: Floats = np.asarray(values, np.float64, order="C")
    if array.ndim != dimensions or len(array) != rows:
        raise InputError(f"'{name}' has the shape {array.shape}, but there are {rows} rows.")
    return array if array.flags.writeable else array.copy()
