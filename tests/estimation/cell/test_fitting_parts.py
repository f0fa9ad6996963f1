import numpy as np
import pytest
from scipy.optimize import lsq_linear

from cellbench.app.papers import ahmed_ocv, tunga_pulses
from cellbench.estimation.cell.fitting.curve import SlowTest, best_curve, fit_curve
from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.cell.fitting.nonnegative import solve_nonnegative
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from tests.support.shared import measured


@pytest.mark.parametrize("seed", range(5))
def test_the_bounded_solver_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    design, target = random.normal(size=(60, 25)), random.normal(size=60)
    bounded = random.random(25) < 0.7
    peer = lsq_linear(design, target, (np.where(bounded, 0, -np.inf), np.inf), method="bvls")
    found = solve_nonnegative(design.T @ design, design.T @ target, bounded, np.ones(25))
    np.testing.assert_allclose(found, peer.x, atol=1e-9)


def test_the_search_finds_the_epsilon_that_made_the_data():
    soc = np.concatenate([np.linspace(1, 0, 400), np.linspace(0, 1, 400)])
    s, current_A = 0.1 + 0.8 * soc, np.repeat([-0.1, 0.1], 400)
    voltage_V = 3.6 - 0.05 / s + 0.4 * s + 0.02 * np.log(s) - 0.08 * np.log(1 - s)
    test = SlowTest(soc, voltage_V + 0.2 * current_A, current_A)
    curve = best_curve([test], terms=5)
    assert curve.epsilon == 0.1
    np.testing.assert_allclose(curve.coefficients_V, [3.6, -0.05, 0.4, 0.02, -0.08], atol=1e-8)
    assert fit_curve(test, 0.1, 8).resistance_ohm == pytest.approx(0.2)


def test_scaling_improves_the_curve_on_a_measured_slow_test():
    logs = [measured(f"a123_plett/ocv_c30_{way}_25C") for way in ("discharge", "charge")]
    both = Samples.concatenate([log[np.abs(log.current_A) > 0.01] for log in logs])
    test = SlowTest(both.extras["Reference SOC / 1"], both.voltage_V, both.current_A)
    scaled = fit_curve(test, best_curve([test], 8).epsilon, 8)
    assert scaled.rmse_V < fit_curve(test, 0.001, 8).rmse_V


def pulse_test():
    """A one-RC cell in closed form: 2 Ah, 40 mΩ, 20 mΩ, 25 s, and an OCV of 3.4 + 0.8 SOC."""
    time_s = np.arange(3000.0)
    current_A, polarised_V = np.zeros((2, len(time_s)))
    for start_s in range(100, 3000, 600):
        current_A[(time_s > start_s) & (time_s <= start_s + 180)] = -4.0
        for edge_s, step_A in ((start_s, -4.0), (start_s + 180, 4.0)):
            polarised_V += 0.02 * step_A * (1 - np.exp(-np.maximum(time_s - edge_s, 0) / 25))
    soc = 1 + np.cumsum(current_A) / 7200
    return Samples(time_s, 3.4 + 0.8 * soc + 0.04 * current_A + polarised_V, current_A)


def test_the_pulse_table_of_a_test_that_stops_half_way():
    result = fit_cell({"test": pulse_test()}, model="pulse-table", capacity_Ah=2.0)
    found = [(p.soc, p.r0_ohm, p.r1_ohm, p.c1_F, p.ocv_V) for p in result.pulses]
    expected = [(soc, 0.04, 0.02, 1250, 3.4 + 0.8 * soc) for soc in (0.9, 0.8, 0.7, 0.6, 0.5)]
    np.testing.assert_allclose(found, expected, rtol=0.002)
    assert result.voltage_rmse_V < 1e-4


def test_such_a_test_needs_its_capacity():
    with pytest.raises(InputError, match="give the capacity"):
        fit_cell({"test": pulse_test()})
    with pytest.raises(InputError, match="more than the capacity"):
        fit_cell({"test": pulse_test()}, model="pulse-table", capacity_Ah=0.5)


def test_the_papers_experiments():
    assert all(experiment.agrees for experiment in tunga_pulses.run())
    fit_error, _, _, tracking = ahmed_ocv.run()
    assert fit_error.measured[1] < 0.8 * fit_error.measured[0]
    assert tracking.agrees
