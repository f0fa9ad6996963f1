"""Benches for tests on emulators."""

import time
from contextlib import contextmanager

from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.bench.bench import open_bench
from cellbench.instruments.bench.clock import RealClock
from cellbench.instruments.bench.locks import owning
from cellbench.instruments.config.catalogue import find_model
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, load_bench
from tests.support.labs import emulate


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


def bench_of(**tables):
    """A checked bench from its tables, with a cell so large that its voltage stays put."""
    cell = {"capacity_Ah": 100.0, "resistance_ohm": 0.025}
    return bench_from_tables({"name": "test", "simulation": cell, **tables}, "test")


def instrument(driver, **settings):
    """An instrument's table. Its address only tells the emulators which kind of port to serve."""
    return {"driver": driver, "address": find_model(driver).example_address, **settings}


def bench_around(driver, **settings):
    """A bench that uses the instrument 'it' in every role that it has."""
    model = find_model(driver)
    if driver == "korad-ka3005p":
        settings["gap_s"] = 0.01
    tables = {"instruments": {"it": instrument(driver, **settings)}}
    roles = [role for role in ("supply", "load", "chamber") if role in model.roles]
    tables |= {role: {"instrument": "it"} for role in roles}
    if not {"supply", "load"} & set(roles):
        tables["instruments"]["load"] = instrument("rigol-dl3000")
        tables["load"] = {"instrument": "load"}
    if "meter" in model.roles:
        source = (model.inputs or ["ai0"])[0]
        label = "temperature" if source == "temperature" else "voltage"
        tables["channels"] = {label: {"instrument": "it", "input": source}}
    if "relays" in model.roles:
        line = (model.lines or ["port0/line0"])[-1]
        tables["relays"] = {"K": {"instrument": "it", "line": line}}
    return bench_of(**tables)


@contextmanager
def armed(spec):
    with owning(spec.resources()), open_bench(spec, RealClock()) as bench:
        bench.arm(limits_of(spec))
        yield bench


@contextmanager
def running(spec, **options):
    """The emulators of a bench, and the bench opened on them and armed."""
    with emulate(spec, **options) as lab, armed(lab.spec) as bench:
        yield lab, bench


def wait_for(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
