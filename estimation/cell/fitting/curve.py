"""Ahmed's fit of the combined or combined+3 OCV curve to slow tests, with his search for ε."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.cell.combined import basis
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

EPSILONS = np.array([0.001, 0.002, *np.round(np.arange(0.005, 0.301, 0.005), 3)])


@dataclass(frozen=True, eq=False)
class SlowTest:
    """A slow discharge and charge at one temperature."""

    soc: Floats
    voltage_V: Floats
    current_A: Floats


@dataclass(frozen=True, eq=False)
class CurveFit:
    epsilon: float
    coefficients_V: Floats
    resistance_ohm: float
    """The effective resistance, which takes in the hysteresis."""
    rmse_V: float

    def voltage_V(self, soc: Floats) -> Floats:
        return basis(soc, self.epsilon, len(self.coefficients_V)) @ self.coefficients_V


def fit_curve(test: SlowTest, epsilon: float, terms: int) -> CurveFit:
    design = np.column_stack([basis(np.clip(test.soc, 0, 1), epsilon, terms), test.current_A])
    # With a small ε the columns differ by twelve orders of magnitude.
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    found = np.linalg.lstsq(design / sizes, test.voltage_V)[0] / sizes
    rmse_V = float(np.sqrt(np.mean((test.voltage_V - design @ found) ** 2)))
    return CurveFit(epsilon, found[:-1], float(found[-1]), rmse_V)


def mean_rmse_V(tests: Sequence[SlowTest], terms: int) -> Floats:
    """For each of `EPSILONS`, the error of the tests' own fits, averaged over the tests."""
    errors_V = [[fit_curve(test, each, terms).rmse_V for test in tests] for each in EPSILONS]
    return np.asarray(np.mean(errors_V, axis=1))


def best_curve(tests: Sequence[SlowTest], terms: int) -> Ocv:
    """The first test's curve, at the ε that suits all tests best among those at which it rises."""
    for epsilon in EPSILONS[np.argsort(mean_rmse_V(tests, terms))].tolist():
        coefficients_V = fit_curve(tests[0], epsilon, terms).coefficients_V
        with suppress(ValueError):
            return Ocv(coefficients_V=tuple(coefficients_V.tolist()), epsilon=epsilon)
    raise InputError(
        f"No curve of {terms} terms both fits these logs and rises with SOC. Fit tables instead."
    )
