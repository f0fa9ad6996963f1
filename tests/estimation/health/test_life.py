from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import cell_history
from cellbench.estimation.health.life import forecast_life
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.early import log_life
from cellbench.estimation.health.lifetime.knee import find_knee
from cellbench.estimation.health.lifetime.like import LikeCells
from tests.support import studies
from tests.support.cycling import fading_log
from tests.support.fades import END_AH, kneed
from tests.support.nasa import NASA_CELLS, life_back_test

LIVES = np.linspace(400, 1200, 12).round()


def straight(cycles, spacing=1, loss_Ah=0.002):
    noise_Ah = np.random.default_rng(2).normal(0, 0.002, cycles)
    steps = np.arange(cycles)
    return Fade.of(spacing * steps, 2 - loss_Ah * steps + noise_Ah, END_AH)


def with_dip(fade, at):
    return replace(fade, measured_Ah=np.where(np.arange(len(fade)) == at, 1.0, fade.measured_Ah))


@pytest.mark.parametrize("spacing", [1, 25])
def test_a_straight_fade_ends_where_its_line_does_unless_a_knee_comes(spacing):
    life = forecast_life(straight(60, spacing))
    assert life.life_cycles == pytest.approx(200 * spacing, rel=0.2)
    assert 70 * spacing < life.life_low < 140 * spacing
    assert np.isnan(life.knee_cycle) and life.rests_on == "its own fade alone"


def test_the_curves_meet_the_end_of_life_at_the_median_and_the_low_end():
    life = forecast_life(straight(100))
    for cycles, curve in (
        (life.life_cycles, life.capacity_Ah),
        (life.life_low, life.capacity_low_Ah),
    ):
        assert np.interp(cycles, life.cycle, curve) == pytest.approx(END_AH, abs=0.002)


def test_a_cell_that_does_not_fade_has_a_low_end_and_no_other():
    life = forecast_life(Fade.of(np.arange(30), np.full(30, 2.0), END_AH))
    assert 30 < life.life_low < 100 and life.life_cycles == life.life_high == np.inf


def test_a_life_that_is_over_is_measured_at_its_last_crossing():
    life = forecast_life(with_dip(kneed(500, noise_Ah=0), 200))
    assert life.cycles_left_high == 0
    assert life.life_low == life.life_high == pytest.approx(500, abs=0.01)


def test_a_dip_in_the_last_cycle_is_not_the_end():
    fade = straight(100)
    assert forecast_life(with_dip(fade, 99)).life_cycles == pytest.approx(200, rel=0.1)


def test_a_few_cycles_give_no_forecast_and_a_few_check_ups_do():
    assert forecast_life(straight(9)) is None
    assert forecast_life(straight(4, 100, 0.05)).life_cycles == pytest.approx(800, rel=0.15)


def test_cycle_numbers_must_rise():
    with pytest.raises(InputError, match="must rise"):
        Fade.of([1, 1], [2, 2], END_AH)


@pytest.mark.parametrize("step", [1, 50])
def test_like_cells_foresee_a_knee_that_has_not_begun(step):
    seen = kneed(700, 350, step=step)
    life = forecast_life(seen, LikeCells(map(kneed, LIVES)))
    assert life.life_cycles == pytest.approx(700, rel=0.05)
    assert 500 < life.life_low < 700 < life.life_high < 1000
    assert life.rests_on == "12 finished cells"
    assert forecast_life(seen).life_cycles > 900


def test_a_first_check_up_alone_gives_the_like_cells_lives():
    life = forecast_life(Fade.of([0], [2.0], END_AH), LikeCells(map(kneed, LIVES)))
    assert life.life_cycles == pytest.approx(np.median(LIVES), rel=0.15)
    assert life.life_low < 500 and life.life_high > 1100


def test_a_cell_is_never_its_own_reference_but_a_namesake_is_one():
    seen = kneed(700, 350, "A")
    assert forecast_life(seen, LikeCells([kneed(700, name="A")])).basis.finished == 0
    assert forecast_life(seen, LikeCells([kneed(600, name="A")])).basis.finished == 1


def test_tests_that_stopped_early_keep_lives_from_seeming_short():
    stopped = [kneed(life, min(1.05 * life, 650)) for life in LIVES]
    first = Fade.of([0], [2.0], END_AH)
    life = forecast_life(first, LikeCells(stopped))
    ended_only = forecast_life(first, LikeCells(each for each in stopped if each.has_ended))
    assert life.basis.finished + life.basis.unfinished == len(LIVES)
    assert ended_only.life_cycles < 600
    assert life.life_cycles == pytest.approx(np.median(LIVES), rel=0.15)


@pytest.mark.parametrize(("size", "stretch"), [(1.3, 1), (1, 0.1)])
def test_cells_of_another_size_or_pace_are_not_used(size, stretch):
    others = [
        Fade.of(stretch * each.cycle, size * each.measured_Ah, size * END_AH)
        for each in map(kneed, LIVES[:4])
    ]
    life = forecast_life(kneed(700, 350), LikeCells(others))
    assert life.life_cycles == forecast_life(kneed(700, 350)).life_cycles
    assert life.rests_on == "its own fade alone, as it is unlike the 4 finished cells"


def test_a_cells_group_counts_for_more():
    others = [replace(kneed(life), group="hot" if life < 650 else "cool") for life in LIVES]
    hot, cool = (
        forecast_life(Fade.of([0], [2.0], END_AH, group=group), LikeCells(others)).life_cycles
        for group in ("hot", "cool")
    )
    assert hot < 650 < 800 < cool


def test_a_knee_is_marked_once_it_shows_and_a_step_is_none():
    assert np.isnan(find_knee(kneed(1000, 620)))
    assert 600 < find_knee(kneed(1000, 850)) < 750
    fade = straight(150, loss_Ah=0.001)
    for cycle in (50, 80, 120, 140, 146):
        stepped = replace(fade, measured_Ah=fade.measured_Ah - 0.1 * (fade.cycle > cycle))
        assert np.isnan(find_knee(stepped)), cycle


@pytest.mark.parametrize("noise_Ah", [0.002, 0.01, 0.03])
def test_scatter_and_coarse_readings_make_no_knee(noise_Ah):
    rng = np.random.default_rng(0)
    for cycles in range(20, 300, 7):
        capacity_Ah = 2 - 0.001 * np.arange(cycles) + rng.normal(0, noise_Ah, cycles)
        assert np.isnan(find_knee(Fade.of(np.arange(cycles), capacity_Ah.round(2), END_AH))), cycles


def test_the_early_features_line_is_a_least_squares_fit():
    rng = np.random.default_rng(0)
    features = rng.uniform(-5, -3, 200)
    lives = np.exp(3 - features + rng.normal(0, 0.1, 200))
    line = stats.linregress(features, np.log(lives))
    mean, std = log_life(-4.5, features, lives)
    assert mean == pytest.approx(line.intercept - 4.5 * line.slope)
    assert std == pytest.approx(0.1, rel=0.1)
    assert log_life(-4.5, features[:4], lives[:4]) is None


def test_a_historys_early_feature_is_the_variance_of_the_curves_difference():
    capacities_Ah = np.where(np.arange(1, 102) < 50, 0.5, 0.45)
    history = cell_history([LogAnalysis(fading_log(capacities_Ah))])
    # The toy cell's Q(V) is straight, so the difference is even over the 50 mAh that were lost.
    assert history.early_feature() == pytest.approx(np.log10(0.05**2 / 12), abs=0.05)
    assert np.isnan(cell_history([LogAnalysis(fading_log(capacities_Ah[:20]))]).early_feature())


@pytest.mark.slow
def test_the_early_feature_improves_forecasts_of_measured_cells():
    features, plain = studies.severson_features(), studies.study("severson")
    told = [replace(fade, early_feature=features[fade.name][0]) for fade in plain]
    before, after = (studies.score(f[::3], 100, studies.from_all(f)) for f in (plain, told))
    assert after.error < 0.85 * before.error and after.inside >= 0.85


@pytest.mark.slow
@pytest.mark.parametrize("name", ["severson", "tongji", "rwth"])
def test_measured_cells_are_forecast_within_the_targets(name):
    fades = studies.study(name)
    some, like = fades[:: 1 + len(fades) // 100], studies.from_all(fades)
    for share, most_error in ((0.25, 0.15), (0.5, 0.08), (0.75, 0.04)):
        found = studies.score(some, share, like)
        assert found.error <= most_error and found.inside >= 0.85
        alone = studies.score(some[::2], share, studies.alone)
        assert alone.low_holds >= 0.85 and alone.low_over_true > share


@pytest.mark.slow
def test_forecasts_of_cells_that_recover_in_pauses_hold_the_truth():
    true, low, _, high = np.vstack([life_back_test(cell, 0.8) for cell in NASA_CELLS]).T
    assert np.mean((low <= true) & (true <= high)) >= 0.85


def test_one_last_check_up_far_off_the_curve_is_no_measured_death():
    cycle, capacity_Ah = [2, 82, 162, 242], [1.07, 1.06, 1.05, 1.04]
    sound = forecast_life(Fade.of(cycle, capacity_Ah, 0.885))
    life = forecast_life(Fade.of([*cycle, 244], [*capacity_Ah, 0.3], 0.885))
    assert 242 < life.life_low < 244
    assert (life.life_cycles, life.life_high) == (sound.life_cycles, sound.life_high)
    assert "far off the curve" in life.rests_on
    after_a_knee = Fade.of([*cycle, 322, 402], [*capacity_Ah, 1.0, 0.85], 0.885)
    assert forecast_life(after_a_knee).cycles_left == 0
