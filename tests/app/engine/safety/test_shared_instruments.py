"""Two channels with a load each, on one supply with two outputs."""

import contextlib

import pytest
from pytest import approx

from cellbench.app.engine.states import Change
from cellbench.instruments.emulators.faults import WireFault
from tests.support.benches import small_bench
from tests.support.emulated_runs import assert_tripped_safely, is_safe
from tests.support.labs import emulate_together
from tests.support.runs import ThreadedRun, scratch_file, wait_for

pytestmark = pytest.mark.slow


def channel(output):
    # The emulators take the place of these addresses, which only say what is the same instrument.
    supply = {"driver": "rigol-dp800", "address": "TCPIP0::127.0.0.1::1::SOCKET", "shared": True}
    load = {"driver": "rigol-dl3000", "address": f"TCPIP0::127.0.0.1::{1 + output}::SOCKET"}
    return small_bench(
        "rigol-pair",
        capacity_Ah=3,
        instruments={"supply": supply, "load": load},
        supply={"instrument": "supply", "output": output},
    )


@contextlib.contextmanager
def two_charges():
    with emulate_together([channel(1), channel(2)]) as labs, contextlib.ExitStack() as stack:
        runs = [
            stack.enter_context(
                ThreadedRun(f"Charge at {amperes} A for 20 m", bench=scratch_file(lab.bench_toml))
            )
            for amperes, lab in enumerate(labs, start=1)
        ]
        stack.callback(labs[0].clear)
        for run in runs:
            run.until(lambda status: status.current_A > 0.5 and status.samples > 1)
        assert [lab.truth().current_A for lab in labs] == approx([1, 2])
        yield labs, runs


def test_one_channels_end_leaves_the_others_output_on():
    with two_charges() as (labs, runs):
        runs[0].inbox.end(Change.TRIP, "Only this one.")
        assert_tripped_safely(labs[0], runs[0], "Only this one")
        seen = runs[1].status.samples
        runs[1].until(lambda status: status.samples > seen + 1 and status.state == "running")
        assert labs[1].truth().current_A == approx(2)


def test_losing_the_shared_instrument_makes_both_safe():
    with two_charges() as (labs, runs):
        labs[0].inject("supply", WireFault.GARBAGE, count=None)
        wait_for(
            lambda: all(
                run.status.state.ended and is_safe(lab) for lab, run in zip(labs, runs, strict=True)
            )
        )
        labs[0].clear()
        for lab, run in zip(labs, runs, strict=True):
            assert_tripped_safely(lab, run, "supply: ")
