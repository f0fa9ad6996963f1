"""What protocols record on `sim`, against the stored samples as plain SQL gives them."""

from typing import NamedTuple

import numpy as np
import pytest

from cellbench.db.store.store import open_store
from tests.support.cli import cellbench_json
from tests.support.runs import ThreadedRun, plain_sql, scratch_file
from tests.support.shared import DATA, missing
from tests.support.summaries import rows_summed_for, summed

__all__ = ["summed"]

pytestmark = pytest.mark.slow


class Discharge(NamedTuple):
    charge_Ah: float
    energy_Wh: float
    time_s: float
    current_A: float
    resistance_ohm: float
    end_s: float


def results_of(name, *options):
    if not (path := DATA.parent / "protocols" / name).exists():
        missing(f"../shared/protocols/{name}, which is not part of the project")
    run = cellbench_json("run", path, "--bench", "sim", "--speed", "max", *options)
    (found,) = cellbench_json("results", run["session"])["sessions"]
    assert found["status"] == "completed"
    return found


def discharges():
    """Found by the current alone, and not by the steps that the run recorded."""
    rows = plain_sql("SELECT time_s, voltage_v, current_a FROM samples ORDER BY row_index")
    time_s, voltage_V, current_A = np.array(rows).T
    edges = np.flatnonzero(np.diff(current_A < -0.1, append=False))
    for before, last in edges.reshape(-1, 2):
        span, dt_s = slice(before + 1, last + 1), np.diff(time_s[before : last + 1])
        yield Discharge(
            -current_A[span] @ dt_s / 3600,
            -(current_A * voltage_V)[span] @ dt_s / 3600,
            dt_s.sum(),
            -np.median(current_A[span]),
            (voltage_V[last] - voltage_V[before]) / (current_A[last] - current_A[before]),
            time_s[last],
        )


def test_the_inspection():
    found = results_of("inspection.txt")
    slow, fast, pulse = discharges()
    ((ocv_V,),) = plain_sql("SELECT voltage_v FROM samples WHERE row_index = 0")
    expected = [("ocv", ocv_V, "V")]
    for each in (slow, fast):
        expected += [("delivered", each.charge_Ah, "Ah"), ("energy", each.energy_Wh, "Wh")]
        expected += [("runtime", each.time_s, "s")]
    expected += [("dcir", pulse.resistance_ohm, "Ohm")]
    assert [(each["name"], each["value"], each["unit"]) for each in found["results"]] == [
        (name, pytest.approx(value, rel=2e-4), unit) for name, value, unit in expected
    ]
    currents_A = [each.current_A for each in (slow, fast, pulse)]
    assert currents_A == pytest.approx([0.6, 3, 6], rel=0.01)
    passed = [ocv_V > 3, slow.charge_Ah >= 2.7, fast.charge_Ah >= 2.7, pulse.resistance_ohm < 0.06]
    assert [each["passed"] for each in found["checks"]] == passed
    assert found["verdict"] == ("pass" if all(passed) else "fail")


def test_the_ageing_test(summed):
    found, every = results_of("ageing.txt", "--set", "blocks=2"), list(discharges())
    check_ups = every[::6]
    assert len(every) == 13
    assert [(each["name"], each["value"], each["cycle"]) for each in found["results"]] == [
        ("reference", pytest.approx(each.charge_Ah, rel=2e-4), 5 * block)
        for block, each in enumerate(check_ups)
    ]
    for block, check_up in enumerate(check_ups[:-1]):
        for each in every[6 * block + 1 : 6 * block + 6]:
            assert each.current_A == pytest.approx(check_up.charge_Ah, rel=2e-3)
            assert each.charge_Ah == pytest.approx(0.8 * check_up.charge_Ah, rel=1e-3)
    assert (found["verdict"], found["verdict_text"]) == (None, "no checks")
    with open_store() as store:
        rows_summed_for(store, 1, summed)
        assert set(store.account(1).cycle_numbers) == set(range(11))


def test_a_stopped_run_is_revised_with_its_first_loop_and_carried_on(summed, tmp_path):
    first = "Parameter rate = 1C\nDischarge at rate for 20 s\nRecord q = last step charge\n"
    with ThreadedRun(f"{first}Rest for 1 day", bench="sim", speed=100) as run:
        run.until(lambda status: status.step_line == 4 and status.step_time_s > 5)
    with open_store() as store:
        assert store.account(1).cycle_numbers.tolist() == [1]
    loop = "For each t in 10 s, 30 s\nDischarge at rate for t\nRecord q = last step charge\n"
    revised = scratch_file(
        f"{first}Rest for 1 day\n{loop}Check q > 1 mAh\nRest for 5 s\nEnd", ".txt"
    )
    cellbench_json("edit", 1, revised, "--line", 5, "--set", "rate=2C")
    cellbench_json("resume", 1)

    (found,) = cellbench_json("results", 1)["sessions"]
    assert (found["verdict"], found["amendments"]) == ("pass", 1)
    charges_Ah = [each.charge_Ah for each in discharges()]
    assert charges_Ah == pytest.approx([3 * 20 / 3600, 6 * 10 / 3600, 6 * 30 / 3600], rel=0.01)
    assert [each["value"] for each in found["results"]] == pytest.approx(charges_Ah, rel=2e-4)
    with open_store() as store:
        rows_summed_for(store, 1, summed)
        assert store.account(1).step_cycles.tolist() == [0, 0, 1, 1, 2, 2]
    cellbench_json("report", 1, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "+For each t in 10 s, 30 s" in report and "+rate = 2C" in report
