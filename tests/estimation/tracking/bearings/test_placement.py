from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from cellbench.app.api.bearings import load_scenario, monte_carlo, place_sensors
from cellbench.estimation.core.errors import CancelledError, InputError
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.objective import Costing
from cellbench.estimation.tracking.bearings.scenario import OBJECTIVES, save_scenario

THESIS = load_scenario()


def filters_accuracy_m(scenario):
    study = monte_carlo(scenario, 5, seed=400)
    return np.interp(Costing(scenario).time_s, study.time_s, np.linalg.det(study.claimed) ** 0.25)


def test_the_layouts_have_their_shapes():
    line, semicircle, wedge, column = (
        THESIS.varied(layout=name, sensor_count=4).sensors() for name in LAYOUTS
    )
    assert wedge.round().tolist() == [[-500, 500], [-167, 167], [167, 167], [500, 500]]
    assert line.round().tolist() == [[-500, 0], [-167, 0], [167, 0], [500, 0]]
    assert column.round().tolist() == [[200, 0], [200, 400], [200, 800], [200, 1200]]
    np.testing.assert_allclose(np.linalg.norm(semicircle - [0, 500], axis=1), 500)


def test_the_planned_accuracy_is_the_filters():
    planned_m = Costing(THESIS).accuracy_m(THESIS.sensors())
    np.testing.assert_allclose(planned_m[100:], filters_accuracy_m(THESIS)[100:], rtol=0.1)


def test_the_cost_weighs_each_windows_shortfall_by_its_length():
    costing = Costing(THESIS.varied(objective="two-stage"))
    expected = (40 * 0.001 * 0.4**4 + 20 * ((2**4 - 1) ** 2 + 0.001 * 2**4)) / 60
    assert costing.cost_of(np.full(len(costing.time_s), 0.2)) == pytest.approx(expected)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_searched_layout_beats_the_fixed_ones_also_in_the_real_filter(objective):
    scenario = THESIS.varied(objective=objective, sensor_count=6, rate_hz=10)
    found = place_sensors(scenario, 40)
    assert found.beats_fixed and (np.diff(found.history) <= 0).all()
    assert np.array_equal(found.sensors_m, found.sensors_m.round().clip([-500, 0], [500, 1200]))
    rivals = [scenario.varied(sensors_m=found.sensors_m)]
    rivals += [scenario.varied(layout=name) for name in LAYOUTS]
    assert np.argmin([Costing(each).cost_of(filters_accuracy_m(each)) for each in rivals]) == 0


def test_the_search_does_as_well_as_a_grid():
    scenario = THESIS.varied(sensor_count=2)
    grid = product(np.linspace(-500, 500, 9), np.linspace(0, 1200, 7))
    costs = map(Costing(scenario).cost, map(np.array, combinations_with_replacement(grid, 2)))
    assert place_sensors(scenario, 30).score.cost <= min(costs)


def test_the_search_reports_progress_and_can_be_cancelled():
    seen = []

    def progress(fraction, activity):
        seen.append(fraction)
        if len(seen) == 3:
            raise CancelledError

    with pytest.raises(CancelledError):
        place_sensors(THESIS, 1000, progress=progress)
    assert seen == [0, 0.001, 0.002]


def test_a_scenario_is_saved_whole(tmp_path):
    scenario = THESIS.varied(sensors_m=[(0.1, 1e-7), (5, 6)], guess_m=(1, 2), filter="ukf")
    save_scenario(scenario, tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml") == scenario


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("noise_degs = 1", "Did you mean 'noise_deg'"),
        ("start_m = [1, 2, 3]", "start_m: .*at most 2"),
        ("sensors_m = [[1, 2], [1, 2]]", "unobservable"),
        ("area_x_m = [5, -5]", "lower edge"),
        ("duration_s = 1e6", "500,000"),
        ("noise_deg = nan", "finite"),
        ("duration_s = 50", "must end by 50 s"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(tmp_path, line, message):
    (tmp_path / "bad.toml").write_text(f"version = 1\n{line}\n")
    with pytest.raises(InputError, match=message):
        place_sensors(load_scenario(tmp_path / "bad.toml"), 1)
