"""Compiles the default monitor and the account after an install, so that no first use waits."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.stepper import CellStepper
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.monitor import FaultMonitor
from cellbench.estimation.health.monitor import HealthMonitor
from cellbench.estimation.health.online_circuit import OnlineCircuits
from cellbench.estimation.logs.account import account_of
from cellbench.estimation.logs.timeline import Timeline
from cellbench.estimation.monitor.pipeline import Monitor
from cellbench.estimation.power.available import AvailablePower
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator


def _faults(cell: Cell, samples: Samples) -> None:
    FaultMonitor(cell, None).update(samples)


def _health(cell: Cell, samples: Samples) -> None:
    HealthMonitor(cell, None).update(samples)


def _soc(cell: Cell, samples: Samples) -> None:
    make_estimator(DEFAULT_ESTIMATOR, cell).update(samples)


def _followers(cell: Cell, samples: Samples) -> None:
    estimates = (columns.SOC, columns.SOC_STD, columns.CAPACITY)
    AvailablePower(cell).update(samples, dict.fromkeys(estimates, np.full(len(samples), 0.5)))
    OnlineCircuits(cell.rated_Ah).update(samples)


def _account(cell: Cell, _: Samples) -> None:
    current_A = np.repeat([0.0, -1.0, 1.0], 3)
    counter = {columns.counter("Net"): np.cumsum(current_A) / 6}
    log = Samples(600 * np.arange(9), cell.ocv(0.5) + current_A / 10, current_A, extras=counter)
    account_of(log).cycle_table()
    Timeline(cell.capacity_Ah).advance(log)


def _at_rest(stage: Callable[[Cell, Samples], None]) -> None:
    cell = load_cell("sim")
    stage(cell, Samples(np.arange(2), np.full(2, cell.ocv(0.5)), np.zeros(2)))


def rehearse() -> None:
    """Some kernels are first called by a dry run, at a reversal or by a fault. An engine that
    compiled one would hold the compiler, twice its own size, until its run ends."""
    cell = load_cell("sim")
    _at_rest(_account)
    CellStepper(cell, 0.5).step(0.0, 1.0)
    current_A = np.tile(np.repeat([0.0, -1.0, 0.0, 1.0], 900), 3) * cell.capacity_Ah
    time_s = np.arange(len(current_A))
    healthy = Samples(time_s, np.zeros(len(time_s)), current_A)
    voltage_V = cell.simulate(healthy, 0.7).voltage_V
    voltage_V[-3000:] -= 0.2
    monitor = Monitor(cell)
    monitor.warm_up()
    monitor.update(Samples(time_s, voltage_V, current_A))


def precompile() -> None:
    # Numba compiles one kernel at a time in a process, so each large stage gets its own.
    stages = (_faults, _health, _soc, _followers, _account)
    with ProcessPoolExecutor(len(stages), get_context("spawn")) as pool:
        list(pool.map(_at_rest, stages))
    rehearse()


if __name__ == "__main__":
    precompile()
