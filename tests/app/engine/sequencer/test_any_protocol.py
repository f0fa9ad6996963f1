"""Random protocols: whatever they ask for, the dry run and the run stay sound."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.config.file import load_bench
from tests.support.runs import run_flat_out

CELL, BENCH = load_cell("sim"), load_bench("sim")
ACTIONS = [
    *(f"{verb} at {amount}" for verb in ("Charge", "Discharge") for amount in ("2C", "0 A", "9 W")),
    *(f"{verb} at {volts} V" for verb in ("Charge", "Discharge", "Hold") for volts in (3.6, 4.2)),
    "Discharge at 0.5 Ohm",
    "Charge at 2C then hold at Vmax",
    "Discharge at 3C then hold at 3.5 V",
    "Rest",
]
ENDS = ["Vmax", "Vmin", "3.8 V", "< 3.7 V", "55 % SOC", "> 26 degC", "20 mAh", "0.1 Wh", "0 Ah"]
STEP_ENDS = [*ENDS, "C/2", "> 1 A", "settled to 5 mV in 5 s"]
AT_ONCE = ["Set relays K1 closed", "Set relays K1 open", "Set chamber to 26 degC and wait"]


def until(ends):
    chosen = st.lists(st.sampled_from(ends), max_size=2)
    return chosen.map(lambda texts: "".join(f" or until {text}" for text in texts))


STEPS = st.builds(
    "{} for {} s{}{}".format,
    st.sampled_from(ACTIONS),
    st.sampled_from([0.01, 1, 7.5, 40]),
    until(STEP_ENDS),
    st.sampled_from(["", " (0.5 s period)", " (10 s period)"]),
) | st.sampled_from(AT_ONCE)
BLOCKS = st.recursive(
    STEPS,
    lambda inner: st.builds(
        "Repeat {} times{}\n{}\nEnd".format,
        st.integers(1, 3),
        until([*ENDS, "30 s", "capacity < 90 %"]),
        st.lists(inner, min_size=1, max_size=3).map("\n".join),
    ),
    max_leaves=5,
)
PROTOCOLS = st.lists(BLOCKS, min_size=1, max_size=3).map("\n".join)


@settings(max_examples=100)
@given(PROTOCOLS, st.sampled_from([0.02, 0.6, 1.0]))
def test_a_dry_run_ends_with_a_sound_preview(text, soc0):
    result = dry_run(parse_protocol(text), CELL, BENCH, soc0)
    assert 0 <= result.duration_s < math.inf
    assert np.isfinite(result.preview.voltage_V).all()
    assert not [problem for problem in result.problems if problem.endless or problem.blocks_run]


@pytest.mark.slow
@settings(max_examples=25)
@given(PROTOCOLS)
def test_a_run_keeps_within_the_limits_and_accounts_for_its_charge(text):
    run, limits = run_flat_out(text), CELL.limits
    samples, steps = run.samples, run.steps
    assert run.session.status == "completed", run.session.reason
    assert samples.current_A.max() <= limits.charge_current_max_A + 0.05
    assert samples.current_A.min() >= -limits.discharge_current_max_A - 0.05
    assert [step.start_s for step in steps[1:]] == [step.end_s for step in steps[:-1]]
    logged_Ah = np.diff(samples.time_s) @ samples.current_A[1:] / 3600
    assert math.isclose(sum(step.charge_Ah for step in steps), logged_Ah, abs_tol=1e-7)
    assert math.isclose(run.rig.charge_Ah, logged_Ah, abs_tol=2e-3, rel_tol=0.02)
