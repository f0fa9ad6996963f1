"""Benches for tests on emulators."""

from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.bench_file import bench_from_tables, bench_to_tables, load_bench


def small_bench(name, capacity_Ah=0.01, soc=0.6, timeout_s=None, **changes):
    """A bundled bench whose cell holds little charge but carries currents of a few amperes."""
    tables = bench_to_tables(load_bench(name))
    cell = {"capacity_Ah": capacity_Ah, "soc": soc, "resistance_ohm": 0.025}
    tables["simulation"] = tables.get("simulation", {}) | cell
    if timeout_s is not None:
        for instrument in tables["instruments"].values():
            instrument["timeout_s"] = timeout_s
    return bench_from_tables(tables | changes, name)


def limits_of(spec):
    """The limits at the terminals of the cell that the bench names."""
    return load_cell(spec.cell).limits.scaled(spec.series, spec.parallel)
