"""Lots of made-up cells, whose figures can be worked out by hand."""

import numpy as np

from cellbench.db.store.records import NewSession, Provenance, Status
from cellbench.estimation.core.samples import Samples
from tests.support.stored_results import add, check, value

ROWS = 30


def cycled(capacities_Ah, resistance_ohm=0.03, current_A=2.0):
    """For each: a charge, a rest, a discharge from 4.2 V to 3 V at rest, and a rest."""
    soc, current, interval_s = [[0.0]], [[0.0]], [[0.0]]
    up = np.arange(1, ROWS + 1) / ROWS
    for capacity_Ah in capacities_Ah:
        load_s = 3600 * capacity_Ah / current_A
        # Rows at 0.1 s and 10 s, from which the resistance is read.
        times_s = np.concatenate([[0.1, 1, 10], up * load_s])
        for sign, end in ((1, 1.0), (-1, 0.0)):
            soc += [1 - end + sign * times_s / load_s, [end] * 3]
            current += [np.full(len(times_s), sign * current_A), [0.0] * 3]
            interval_s += [np.diff(times_s, prepend=0), [0.1, 60, 60]]
    soc, current = np.concatenate(soc), np.concatenate(current)
    voltage_V = 3 + 1.2 * soc + resistance_ohm * current
    return Samples(np.cumsum(np.concatenate(interval_s)), voltage_V, current, 25 + 0 * soc)


def import_cell(store, serial, *capacities_Ah, lot="L1", simulated=False, **how):
    new = NewSession(f"{serial}.csv", simulated, serial, lot=lot)
    return store.add_session(new, cycled(capacities_Ah, **how))


def run_cell(
    store, serial, capacity_Ah, results=None, status=Status.COMPLETED, lot="L1", protocol="Inspect"
):
    """Unless `results` are given, it records `dcir`, and passes from 2.5 Ah on."""
    if results is None:
        results = [value("dcir", 0.1 / capacity_Ah, "Ohm"), check("enough", capacity_Ah >= 2.5)]
    new = NewSession("Inspection", False, serial, provenance=Provenance(protocol), lot=lot)
    with store.begin_run(new, {}) as writer:
        writer.append(cycled([capacity_Ah]))
        add(writer, results)
        writer.finish(status)
    return writer.number


def fill_lot(store):
    """Eight runs, of which C5 is weak and fails, and a cell that is not yet tested."""
    for number, capacity_Ah in enumerate((3.0, 2.98, 3.02, 2.99, 2.4, 3.01, 2.97, 3.03), 1):
        run_cell(store, f"C{number}", capacity_Ah)
    store.describe_cell("C9", lot="L1")
