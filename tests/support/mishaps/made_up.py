"""A sound history that was never played, for tests of the judge to spoil.

The load draws 2 A from second 1, is paused from 3 to 4, and is stopped at 10.
"""

from types import SimpleNamespace

import numpy as np

from cellbench.db.store.records import StepRecord
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.samples import Samples
from tests.support.mishaps.benches import bench_named
from tests.support.mishaps.history import Act, History, Moment, PlayedLeg, Said, Switching
from tests.support.mishaps.scenario import Mishap, Scenario

LOAD_ON_S = ((1.02, 3.02), (4.02, 10.02))
_CURRENT_A = -2.0


def made_up_history(load_on_s=LOAD_ON_S, rows_s=None):
    """What is stored follows the truth, so that a change here breaks one rule alone."""
    rows_s = np.arange(4, 41) / 4 if rows_s is None else np.array(rows_s)
    acts = [order("pause", 3.01, 3.05), order("resume", 4.01, 4.015), order("stop", 10.01, 10.015)]
    said = [Said(0.0, "starting"), Said(1.0, "running"), Said(10.1, "stopped")]
    history = History(
        Scenario(0, "tunga", "Discharge at 2 A for 1 minute", ()),
        bench_named("tunga"),
        load_cell("sim").limits,
        [PlayedLeg(0.0, 20.0, acts, said, slice(0, len(rows_s)))],
        list(_moments(load_on_s)),
        [Switching(at_s, "load", at_s == span[0]) for span in load_on_s for at_s in span],
        {"daq": (rows_s + 0.005).tolist()},
        stalls=[],
        commands={},
        origin_s=0.0,
    )
    currents_A = [history.at(at_s).current_A for at_s in rows_s]
    step = StepRecord(1, history.scenario.protocol, 1.0, charge_Ah=history.charge_Ah(10.1))
    samples = Samples(rows_s, np.full(len(rows_s), 11.4), currents_A)
    history.stored = SimpleNamespace(samples=samples, steps=[step], events=[])
    return history


def order(kind, at_s, done_s):
    return Act(Mishap(at_s, kind), at_s, done_s)


def change_truth(history, start_s, end_s, **fields):
    history.moments = [
        each._replace(**fields) if start_s <= each.at_s < end_s else each
        for each in history.moments
    ]


def _moments(load_on_s):
    charge_Ah = 0.0
    for at_s in np.arange(2000) / 100:
        on = frozenset("load" for start_s, end_s in load_on_s if start_s <= at_s < end_s)
        current_A = _CURRENT_A * len(on)
        yield Moment(at_s, current_A, 11.4, 3.8, 3.8, 25.0, charge_Ah, on, frozenset())
        charge_Ah += current_A / 100 / 3600
