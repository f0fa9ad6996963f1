"""A resume compares the bench with its checkpoint."""

from types import SimpleNamespace

import numpy as np
import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.checkpoint import Flow
from cellbench.app.engine.request import cell_on_bench
from cellbench.app.engine.safety.resume_checks import as_left, changes_since
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core import columns
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.file import load_bench
from tests.support.emulated_runs import is_safe, under_way
from tests.support.runs import Stored, ThreadedRun


def reading(voltage_V=3.84, current_A=0.0, cell_C=25.0, air_C=None, taps_V=()):
    extras = {} if air_C is None else {columns.AMBIENT_TEMPERATURE: air_C}
    return Reading(voltage_V, current_A, cell_C, np.array(taps_V), extras, False)


def changes(then, now, flow=None, bench="sim"):
    spec = load_bench(bench)
    saved = SimpleNamespace(left=as_left(then), flow=flow)
    return " ".join(changes_since(saved, now, Envelope(cell_on_bench(spec), spec)))


@pytest.mark.parametrize(
    ("then", "now", "words"),
    [
        (reading(3.84, -2), reading(3.30), "3.30 V, and was left at 3.84 V"),
        (reading(3.84, +2), reading(3.30), "3.30 V"),
        (reading(3.60), reading(3.84), "3.84 V"),
        (reading(air_C=45), reading(air_C=29), "chamber is at 29 °C, and was left at 45 °C"),
        (reading(cell_C=45), reading(cell_C=29), "cell is at 29 °C"),
        (reading(cell_C=0), reading(cell_C=20), "cell is at 20 °C"),
    ],
)
def test_a_changed_bench_is_named(then, now, words):
    assert words in changes(then, now)


@pytest.mark.parametrize(
    ("then", "now"),
    [
        (reading(3.70, -2), reading(3.82)),
        (reading(4.10, +2), reading(3.99)),
        (reading(cell_C=30, air_C=25), reading(cell_C=25, air_C=23)),
        (reading(cell_C=62), reading(cell_C=25)),
        (reading(cell_C=np.nan), reading(cell_C=np.nan)),
    ],
)
def test_a_cell_that_has_only_rested_or_cooled_passes(then, now):
    assert not changes(then, now)


def test_one_cell_of_a_pack_is_compared_on_its_own():
    series = load_bench("sim-pack").series
    then_V = np.full(series, 3.8)
    now_V = then_V - 0.2 * (np.arange(series) == 1)
    then, now = (reading(each.sum(), taps_V=each) for each in (then_V, now_V))
    assert "Cell 2 reads 3.60 V" in changes(then, now, bench="sim-pack")


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (Flow(-2, 100, 147), "about 26 mAh flowed out of"),
        (Flow(2, 100), "not known for how long"),
        (Flow(0, 100, 147), "unknown current"),
        (Flow(-2, 100, 102.5), ""),
        (Flow(0, 100), ""),
    ],
)
def test_charge_that_nobody_counted_is_named(flow, words):
    found = changes(reading(), reading(), flow)
    assert words in found and bool(found) == bool(words)


@pytest.mark.slow
def test_another_cell_gets_no_current_until_the_operator_says_so():
    with under_way() as (lab, run):
        run.order(orders.EmergencyStop())
        run.finish()
        lab.wire(soc=0.1)
        before_Ah = lab.truth().charge_Ah
        with ThreadedRun(resume_session=1) as refused:
            assert (refused.finish().state, refused.status.refusal) == ("refused", "safety")
        assert "was left at" in refused.status.reason
        assert Stored(1).session.status == "tripped"
        with ThreadedRun(resume_session=1, review=True) as asked:
            assert "was left at" in asked.until(lambda status: status.prompt).prompt
            assert is_safe(lab) and lab.truth().charge_Ah == before_Ah
            asked.order(orders.Confirm())
            asked.until(lambda status: "If the PC died" in status.prompt)
            asked.order(orders.Confirm())
            asked.until(lambda status: status.current_A < -1)
