"""Runs on emulated instruments, and what must hold after any of their endings."""

import contextlib

import numpy as np

from tests.support.benches import small_bench
from tests.support.labs import emulate
from tests.support.runs import ThreadedRun, scratch_file, wait_for

DISCHARGE = "Discharge at 2 A for 30 minutes"
CHARGE = "Charge at 2 A for 30 minutes"
RATES_HZ = {"rigol-pair": 4, "mitchell": 2, "tunga": 2, "budget-pair": 1}


@contextlib.contextmanager
def lab_for(bench="rigol-pair", timeout_s=None, capacity_Ah=3):
    """Emulators around a cell, and the fields of a request to run on them."""
    with emulate(small_bench(bench, capacity_Ah, timeout_s=timeout_s)) as lab:
        yield lab, {"bench": scratch_file(lab.bench_toml), "sample_rate_Hz": RATES_HZ[bench]}


@contextlib.contextmanager
def under_way(text=DISCHARGE, bench="rigol-pair", timeout_s=None, capacity_Ah=3):
    """A run on a thread that has stored its first samples under current."""
    with (
        lab_for(bench, timeout_s, capacity_Ah) as (lab, fields),
        ThreadedRun(text, **fields) as run,
    ):
        run.until(lambda status: abs(status.current_A) > 1 and status.samples > 1)
        try:
            yield lab, run
        finally:
            lab.clear()


def is_safe(lab):
    truth = lab.truth()
    return not truth.outputs_on and not truth.closed


def assert_tripped_safely(lab, run, *words):
    """Everything is off, and the store has the cause and only true readings."""
    wait_for(lambda: run.status.state.ended and not run.status.outputs_unconfirmed)
    status, stored = run.finish(), run.stored()
    assert is_safe(lab)
    assert (status.state, stored.session.status) == ("tripped", "tripped"), status.reason
    assert any(word in stored.session.reason for word in words), stored.session.reason
    assert stored.messages("tripped") == [stored.session.reason]
    assert len(stored.samples) == status.samples > 1
    assert np.isfinite([stored.samples.voltage_V, stored.samples.current_A]).all()
    assert np.abs(stored.samples.voltage_V).max() < 100
    return stored
