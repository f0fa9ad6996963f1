"""A hold on an uneven pack, judged by the true voltage of each cell."""

import numpy as np
import pytest
from pytest import approx

from tests.support.sequenced import Flaws, Sequenced

CC_CV = "Charge at 1C then hold at Vmax until C/10"
FINE = Flaws(noise_V=4e-4, noise_A=1e-3)
POOR = {
    "noisy taps": Flaws(noise_V=2e-3, noise_A=5e-3),
    "a model with an eighth of the resistance": FINE._replace(model_error=1 / 8),
    "a model with five times the resistance": FINE._replace(model_error=5),
    "setpoints in steps of 100 mA": FINE._replace(step_A=0.1),
    "a meter that reads low": FINE._replace(offset_A=-0.03),
    "a slow output": FINE._replace(dead_s=2, late_samples=1),
}


def pack(text, others, first, flaws=FINE, rate_Hz=1):
    return Sequenced(text, "sim-pack", flaws, rate_Hz, [others] * 7 + [first], balancing_A=0)


def past_limit_V(run, direction=+1):
    """For each sample, how far the first cell is beyond its limit."""
    return (direction * (np.array(run.cells_V) - (4.2 if direction > 0 else 2.5))).max(axis=1)


@pytest.mark.parametrize("flaws", [FINE, *POOR.values()], ids=["fine", *POOR])
@pytest.mark.parametrize(
    ("text", "others", "first", "direction"),
    [
        (CC_CV, 0.85, 0.95, +1),
        ("Hold at Vmax until C/10", 0.8, 0.93, +1),
        ("Discharge at 1C then hold at Vmin until C/10", 0.15, 0.05, -1),
    ],
)
def test_the_first_cell_is_kept_at_its_limit_until_the_current_has_tapered(
    text, others, first, direction, flaws
):
    run = pack(text, others, first, flaws).run()
    past_V = past_limit_V(run, direction)
    assert run.steps[0].end_reason == "until C/10"
    assert past_V.max() < (0.002 if flaws is FINE else 0.015)
    assert past_V[-1] == approx(0, abs=0.005)
    assert 0.19 < direction * run.current_A < 0.35
    assert run.switch_ons == 1
    assert run.setpoints < 100


def test_a_cell_that_is_already_at_its_limit_gets_no_current_and_the_pack_counts_as_full():
    run = pack(CC_CV, 0.7, 1.003).run()
    assert max(run.currents_A) < 1e-3
    assert (run.time_s, run.sequencer.counted.soc) == (4, 1)


def test_a_cold_cell_near_its_limit_is_neither_overshot_nor_taken_for_full():
    run = pack("Hold at Vmax until C/20", 0.7, 0.99, FINE._replace(model_error=1 / 8)).run()
    assert past_limit_V(run).max() < 0.003
    assert run.cells.soc[-1] > 0.994


def test_a_hold_takes_over_from_a_constant_current_without_a_dip():
    run = pack("Charge at 1C until Vmax\nHold at Vmax for 10 s", 0.8, 0.88).run()
    assert min(run.currents_A[-10:]) > 2.5
    assert past_limit_V(run).max() < 0.003


def test_a_hold_that_no_cell_limits_is_left_to_the_supply():
    run = pack("Charge at 1C then hold at 32.8 V until C/5", 0.8, 0.82).run()
    assert np.sum(run.cells_V[-1]) == approx(32.8)
    assert run.setpoints <= 3
    assert run.sequencer.counted.soc < 0.95


def test_fast_sampling_does_not_flood_a_slow_supply():
    slow = Flaws(dead_s=1, late_samples=25, step_A=0.01, noise_V=2e-3, noise_A=5e-3)
    run = pack("Hold at Vmax for 1 minute", 0.8, 0.95, slow, rate_Hz=50).run()
    assert run.setpoints < len(run.currents_A) / 30
    assert past_limit_V(run)[1000:] == approx(0, abs=0.008)


@pytest.mark.parametrize("interruption", [Sequenced.stay_off, Sequenced.restart])
def test_an_interrupted_hold_finds_its_current_again(interruption):
    flaws = FINE._replace(dead_s=2)
    whole, broken = pack(CC_CV, 0.85, 0.95, flaws).run(), pack(CC_CV, 0.85, 0.95, flaws).run(300)
    interruption(broken, 60).run()
    assert broken.cells.soc[-1] == approx(whole.cells.soc[-1], abs=0.003)
    assert past_limit_V(broken).max() < 0.003


def test_a_hold_to_an_soc_that_the_first_cell_forbids_ends_when_it_takes_no_more():
    run = pack("Charge at 1C then hold at Vmax until 100 % SOC", 0.8, 0.99).run()
    assert run.steps[0].end_reason == "the held voltage takes no more charge"
    assert run.cells.soc[-1] > 0.996


def test_charge_that_flowed_unmeasured_is_not_taken_for_a_reading_of_the_cells():
    whole, run = pack(CC_CV, 0.85, 0.95).run(), pack(CC_CV, 0.85, 0.95).run(100)
    run.sequencer.count(run.reading._replace(current_A=9.0), 0.01, 0.01)
    assert run.run(5).currents_A[-5:] == approx(whole.currents_A[100:105], rel=0.01)
