import numpy as np
import pytest
from pytest import approx

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.monitor.replay import replay
from cellbench.estimation.monitor.settings import MonitorSettings
from tests.support.runs import ThreadedRun, run_flat_out, scratch_file

CYCLES = """\
Set relays K1 closed
Repeat 3 times
    Repeat 2 times
        Discharge at 3.6 A until 20 mAh
        Rest for 10 s
    End
    Charge at 1 A for 40 s
End
"""


def tripped_at(time_s, text=CYCLES):
    run = run_flat_out(text, inject=(f"temperature_offset=80,at={time_s}",))
    assert (run.session.status, run.session.duration_s) == ("tripped", time_s)
    return run


@pytest.mark.slow
@pytest.mark.parametrize("time_s", [7, 145, 180])
def test_a_resumed_run_does_what_an_unbroken_one_does(time_s):
    unbroken, first = run_flat_out(CYCLES), tripped_at(time_s)
    resumed = run_flat_out(resume_session=first.session.number)
    assert (resumed.session.number, resumed.session.status) == (first.session.number, "completed")
    assert [(step.number, step.line, step.cycle) for step in resumed.steps] == [
        (step.number, step.line, step.cycle) for step in unbroken.steps
    ]
    assert [step.charge_Ah for step in resumed.steps] == approx(
        [step.charge_Ah for step in unbroken.steps], abs=1.1e-3
    )
    assert resumed.rig.device.soc == approx(unbroken.rig.device.soc, abs=1.5e-3)
    assert resumed.samples.extras[columns.relay_state("K1")][-1] == 1
    np.testing.assert_array_equal(
        resumed.samples.voltage_V[: len(first.samples)], first.samples.voltage_V
    )


def test_the_estimates_go_on_as_if_there_had_been_no_break():
    resumed = run_flat_out(resume_session=tripped_at(145).session.number)
    again = replay(resumed.samples, load_cell("sim"), MonitorSettings())
    np.testing.assert_array_equal(resumed.estimates[columns.SOC], again.columns[columns.SOC])


def test_a_profile_resumes_where_it_was_even_if_its_file_is_gone(home):
    profile = scratch_file("Test Time / s,Current / A\n0,-1\n20,-2\n40,0\n", ".csv")
    first = tripped_at(15, f'Follow "{profile}"')
    (home / profile).unlink()
    resumed = run_flat_out(resume_session=first.session.number)
    assert resumed.rig.charge_Ah == approx(-(5 * 1 + 20 * 2) / 3600, rel=1e-3)


def test_the_step_that_tripped_can_be_left_out():
    first = tripped_at(5, "Discharge at 1C for 1 minute\nRest for 7 s")
    resumed = run_flat_out(resume_session=first.session.number, skip_step=True)
    assert (resumed.session.status, resumed.session.duration_s) == ("completed", 12)
    assert resumed.rig.charge_Ah == 0


def test_only_a_tripped_or_interrupted_session_resumes():
    number = run_flat_out("Rest for 1 s").session.number
    with pytest.raises(InputError, match="is completed"):
        ThreadedRun(resume_session=number)
