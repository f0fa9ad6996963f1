"""Measured logs, played to `WrongCell` under cell files that are theirs or plainly are not."""

from dataclasses import replace

import numpy as np
import polars as pl

from cellbench.app.engine.safety.wrong_cell import WrongCell
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.file import load_bench
from tests.support.shared import shared_path

_GAP_S = 700.0


def envelope_of(cell, capacity_Ah=None, series=1, model=True):
    """A bundled cell at another size, or with its limits alone."""
    cell = load_cell(cell)
    if capacity_Ah is not None:
        circuit = cell.circuit.scaled(1, capacity_Ah / cell.capacity_Ah)
        cell = replace(cell.with_capacity(capacity_Ah), circuit=circuit)
    if not model:
        cell = replace(cell, open_circuit=None, circuit=None)
    return Envelope(replace(cell, series=series), load_bench("sim"))


def rows_of(name):
    """Time, voltage and current of a log such as 'more-cells/tue_lfp/validation'."""
    frame = pl.read_csv(shared_path(f"{name}.csv.gz"), infer_schema_length=0, columns=[0, 1, 2])
    return frame.cast(pl.Float64, strict=False).drop_nulls().rows()


def remarks(rows, envelope):
    """Each alarm with the voltage that raised it. A gap in the log is taken as a resume."""
    found, last_s, no_taps = [], -np.inf, np.empty(0)
    for time_s, voltage_V, current_A in rows:
        if time_s - last_s > _GAP_S:
            watch, last_s = WrongCell(envelope), time_s
        reading = Reading(voltage_V, current_A, 25.0, no_taps, {}, False)
        if alarm := watch.check(reading, time_s, time_s - last_s):
            found.append((alarm, voltage_V))
        last_s = time_s
    return found
