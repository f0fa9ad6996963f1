import numpy as np
import pytest
from scipy import linalg, optimize

from cellbench.estimation.filters import horizon

STAGES, SIZE = 8, 3


def random_problem(seed, bound):
    rng = np.random.default_rng(seed)
    problem, solution = horizon.new_problem(STAGES, SIZE, bounds=SIZE)
    root = rng.normal(size=(SIZE, SIZE))
    problem.prior_state[:] = rng.normal(size=SIZE)
    problem.prior_covariance[:] = root @ root.T + 0.1 * np.eye(SIZE)
    problem.decay[:] = rng.uniform(0.5, 1, (STAGES, SIZE))
    problem.push[:] = 0.3 * rng.normal(size=(STAGES, SIZE))
    problem.process[:] = 10 ** rng.uniform(-4, 0, (STAGES, SIZE))
    problem.reading[:] = 3 * rng.normal(size=STAGES)
    problem.reading[3] = np.nan
    problem.slopes[:, 0] = rng.normal(size=(STAGES, SIZE))
    problem.slopes[:, 1:] = np.eye(SIZE)
    problem.lower[1:], problem.upper[1:] = -bound, bound
    return problem, solution


def least_squares(problem):
    """The same problem as one dense matrix, solved by SciPy."""
    steps = np.eye(STAGES * SIZE) - np.diag(problem.decay[1:].ravel(), -SIZE)
    weights = linalg.block_diag(
        np.linalg.inv(np.linalg.cholesky(problem.prior_covariance)),
        np.diag(problem.process[1:].ravel() ** -0.5),
    )
    seen = ~np.isnan(problem.reading)
    matrix = np.vstack([weights @ steps, linalg.block_diag(*problem.slopes[:, 0])[seen]])
    targets = weights @ np.concatenate([problem.prior_state, *problem.push[1:]])
    bounds = (np.tile(problem.lower[1:], STAGES), np.tile(problem.upper[1:], STAGES))
    targets = np.concatenate([targets, problem.reading[seen]])
    return optimize.lsq_linear(matrix, targets, bounds, method="bvls", tol=1e-14, max_iter=1000)


@pytest.mark.parametrize("seed", range(15))
def test_the_constrained_optimum_is_scipys(seed):
    problem, solution = random_problem(seed, bound=0.4)
    expected = least_squares(problem)
    assert expected.active_mask.any()
    horizon.solve(problem, solution, STAGES)
    np.testing.assert_allclose(solution.states.ravel(), expected.x, atol=1e-7)
    misfit = np.nansum((problem.reading - (problem.slopes[:, 0] * solution.states).sum(1)) ** 2)
    cost = horizon.model_cost(problem.prior_covariance, problem.process, solution.costates, STAGES)
    assert cost + misfit == pytest.approx(2 * expected.cost)


def test_the_arrival_cost_loses_nothing_when_no_bound_is_held():
    problem, solution = random_problem(0, bound=np.inf)
    expected = least_squares(problem).x.reshape(STAGES, SIZE)
    for _ in range(5):
        horizon.solve(problem, solution, 1)
        horizon.drop_oldest(problem, solution.states[0], solution.covariance)
    horizon.solve(problem, solution, STAGES - 5)
    np.testing.assert_allclose(solution.states[: STAGES - 5], expected[5:], atol=1e-9)


def test_a_bound_holds_through_stages_without_process_noise():
    problem, solution = horizon.new_problem(STAGES, 1, bounds=1)
    problem.process[:], problem.push[:], problem.reading[:] = 0.0, 0.01, 5.0
    problem.slopes[:], problem.upper[1] = 1.0, 1.0
    horizon.solve(problem, solution, STAGES)
    np.testing.assert_allclose(solution.states[:, 0], np.linspace(0.93, 1.0, STAGES), atol=1e-9)
