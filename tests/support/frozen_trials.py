"""Measured logs, played to the checks for frozen readings as a wired bench would give them."""

import numpy as np
import polars as pl

from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.core import columns
from cellbench.instruments.bench.frozen_channels import Driving, FrozenChannels
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.roles import InstrumentError
from tests.support.benches import bench_of, instrument
from tests.support.shared import shared_path

_GAP_S = 400.0


def metered_bench(series=1, taps=None, **probe):
    """A wired bench that is never opened."""
    inputs = [str(101 + number) for number in range(series)]
    return bench_of(
        series=series,
        instruments={"load": instrument("rigol-dl3000"), "meter": instrument("keysight-34970a")},
        load={"instrument": "load"},
        channels={"temperature": {"instrument": "meter", "input": "320", **probe}},
        **(
            {"taps": {"instrument": "meter", "inputs": inputs, **(taps or {})}}
            if series > 1
            else {}
        ),
    )


def readings_of(name, most_cells=20):
    """Times and readings of a log such as 'cells/nissan_leaf_6s/discharge_1_0c'."""
    frame = pl.read_csv(shared_path(f"{name}.csv.gz"), infer_schema_length=0)
    frame = frame.cast(pl.Float64, strict=False).fill_null(np.nan)
    taps_V = frame.select(filter(columns.cell_number, frame.columns)).to_numpy()
    probe = "Temperature / degC"
    temperatures_C = frame[probe] if probe in frame.columns else [np.nan] * len(frame)
    rows = zip(frame[:, :3].rows(), temperatures_C, strict=True)
    for row, ((time_s, voltage_V, current_A), temperature_C) in enumerate(rows):
        own_V = taps_V[row] if len(taps_V) else np.empty(0)
        if len(own_V) > most_cells:
            own_V = own_V[:most_cells]
            voltage_V = float(own_V.sum())
        yield time_s, Reading(voltage_V, current_A, temperature_C, own_V, {}, False)


def frozen_verdicts(readings, capacity_Ah, spec=None):
    """When a check would have tripped, and why. It begins afresh after that, and after a gap."""
    found, checks, last_s, last_A = [], None, -np.inf, 0.0
    trip = Limits(
        voltage_min_V=0,
        voltage_max_V=4.2,
        charge_current_max_A=1e3,
        discharge_current_max_A=1e3,
        power_max_W=1e6,
        charge_max_Ah=1.2 * capacity_Ah,
    ).trip()
    for time_s, reading in readings:
        spec = spec or metered_bench(max(len(reading.cell_voltages_V), 1))
        if checks is None or time_s - last_s > _GAP_S:
            checks = FrozenChannels(spec)
        on = abs(reading.current_A) > 0.01 * capacity_Ah
        change_A = abs(reading.current_A - last_A)
        # Logs have no setpoints. A current that repeats to a part in 1000 is a constant one.
        steady, sweeping = change_A < 0.02 * capacity_Ah, on and change_A <= 1e-3 * abs(last_A)
        try:
            checks.check(reading, time_s, Driving(trip, on, steady, sweeping))
        except InstrumentError as error:
            found.append((time_s, str(error)))
            checks = None
        last_s, last_A = time_s, reading.current_A
    return found
