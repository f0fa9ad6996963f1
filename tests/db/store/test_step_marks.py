"""The step and the cycle of each row of a run."""

import numpy as np
import pytest

from cellbench.db.store.records import NewSession, Provenance, StepRecord
from cellbench.db.store.store import open_store
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from tests.support.runs import run_flat_out


@pytest.fixture
def marks(tmp_path):
    def of(steps, rows=7, protocol=""):
        """Steps are (start, end, cycle), and there is a row a second."""
        new = NewSession("run", provenance=Provenance(protocol))
        with open_store(tmp_path / "store.db") as store, store.begin_run(new, {}) as writer:
            writer.append(Samples(np.arange(rows), np.full(rows, 3.7), -np.arange(rows)))
            for number, (start_s, end_s, cycle) in enumerate(steps, 1):
                writer.set_step(StepRecord(number, "", start_s, 10 + number, cycle, end_s))
            writer.commit()
            found = store.marked_samples(writer.number).extras
        return {label: values.tolist() for label, values in found.items()}

    return of


def test_the_row_at_a_steps_start_ends_the_step_before(marks):
    assert marks([(0, 2, 0), (2, 5, 0), (5, None, 0)]) == {
        columns.STEP_COUNT: [1, 1, 1, 2, 2, 2, 3],
        columns.STEP_ID: [11, 11, 11, 12, 12, 12, 13],
        columns.STEP_TIME: [0, 1, 2, 1, 2, 3, 1],
        columns.MEAN_CURRENT: [0, -1, -2, -3, -4, -5, -6],
    }


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0, 0, 0), (0, 3, 0), (3, 3, 0), (3, 6, 0)], [2, 2, 2, 2, 4, 4, 4]),
        ([(0, 2, 0), (4, 6, 0)], [1, 1, 1, 1, 1, 2, 2]),
        ([(0, 2, 0), (2, 4.5, 0)], [1, 1, 1, 2, 2, 3, 3]),
        ([(0, 0, 0)], [1, 2, 2, 2, 2, 2, 2]),
        ([(0, None, 0), (2, 3, 0), (3, None, 0)], [1] * 7),
        ([(0, 6, 0), (2, None, 0)], [1] * 7),
    ],
    ids=["skipped", "paused between", "watched", "no time", "resumed", "resumed and stopped"],
)
def test_steps_without_rows_and_rows_without_steps(marks, steps, expected):
    assert marks(steps)[columns.STEP_COUNT] == expected


def test_the_cycle_count_never_falls(marks):
    passes = [0, 1, 1, 2, 0, 0, 1, 2, 1, 0]
    found = marks([(at, at + 1, each) for at, each in enumerate(passes)], rows=11)
    assert found[columns.CYCLE_COUNT][1:] == [0, 1, 1, 2, 3, 3, 4, 5, 6, 7]


def test_a_count_of_next_cycle_stays_as_it_is(marks):
    counts = [0, 0, 1, 1, 2, 4, 4]
    found = marks([(at, at + 1, each) for at, each in enumerate(counts)], rows=8)
    assert found[columns.CYCLE_COUNT][1:] == counts


def test_a_loop_that_was_not_reached_numbers_no_cycles(marks):
    unused = "Define never\nRepeat 2 times\nRest for 1 s\nEnd\nEnd\nRest for 6 s"
    assert columns.CYCLE_COUNT not in marks([(0, 6, 0)], protocol=unused)


@pytest.mark.slow
def test_the_account_of_a_run_has_the_charge_that_the_engine_counted():
    run = run_flat_out(
        "Log every 7 s\nRest for 5 s\nRepeat 2 times\nDischarge at 1C for 50 s\n"
        "Charge at C/2 then hold at 3.9 V for 30 s\nRest for 10 s\nEnd",
        bench="sim",
        soc0=0.5,
    )
    with open_store() as store:
        account = store.account(run.session.number)
    assert account.step_numbers.tolist() == [step.number for step in run.steps]
    assert account.step_cycles.tolist() == [step.cycle for step in run.steps]
    assert account.steps.end_s.tolist() == [step.end_s for step in run.steps]
    assert account.steps.net_Ah == pytest.approx([step.charge_Ah for step in run.steps], abs=1e-9)
    assert account.known.rated_Ah == 3
