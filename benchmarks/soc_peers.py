"""The product's EKF and MHE problems, stated again for FilterPy and for CasADi with IPOPT."""

import math
import time
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    FIRST_RC,
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SATURATING_OHM,
    SERIES_OHM,
    SOC,
)
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.soc.mhe import MheEstimator
from cellbench.estimation.soc.prediction import OFFSET_LASTS_S, starting_covariance


def filterpy_soc(cell: Cell, log: Samples, soc0: float) -> tuple[Floats, float]:
    """The SOC at 25 °C without gaps or bounds, and the seconds spent within FilterPy itself."""
    from filterpy.kalman import ExtendedKalmanFilter

    tables, values = cell.tables, cell.parameters_at(25.0).T
    gradients = np.diff(values, axis=0) / np.diff(tables.soc)[:, None]
    ekf = ExtendedKalmanFilter(FIRST_RC + tables.rc_pairs, 1)
    ekf.x, ekf.P, ekf.B = tables.new_state(soc0), starting_covariance(cell), np.eye(ekf.dim_x)
    charge_noise = tables.current_noise_A**2 + OFFSET_LASTS_S * tables.current_offset_A**2
    per_As, knee_A = 1 / (3600 * cell.capacity_Ah), tables.saturation_current_A

    def look_up(soc: float) -> tuple[Floats, Floats]:
        left = min(max(int(tables.soc.searchsorted(soc, "right")) - 1, 0), len(gradients) - 1)
        return values[left] + gradients[left] * (soc - tables.soc[left]), gradients[left]

    socs, within_s, here = [], 0.0, look_up(soc0)[0]
    decay, push, process, slopes = (np.ones(ekf.dim_x) for _ in range(4))
    weights = np.zeros(len(here))
    intervals_s = np.diff(log.time_s, prepend=log.time_s[0])
    rows = zip(intervals_s.tolist(), log.current_A.tolist(), log.voltage_V.tolist(), strict=True)
    for dt_s, current_A, voltage_V in rows:
        push[SOC] = current_A * dt_s * per_As * (cell.coulombic_efficiency if current_A > 0 else 1)
        decay[HYSTERESIS] = math.exp(-tables.hysteresis_rate * abs(push[SOC]))
        push[HYSTERESIS] = math.copysign(1 - decay[HYSTERESIS], push[SOC])
        decay[FIRST_RC:] = kept = np.exp(-dt_s / here[FIRST_PAIR + 1 :: 2])
        push[FIRST_RC:] = (1 - kept) * current_A
        process[:FIRST_RC] = charge_noise * dt_s * per_As**2, 0.0
        process[FIRST_RC:] = (1 - kept**2) * tables.current_noise_A**2
        ekf.F, ekf.Q = np.diag(decay), np.diag(process)
        began = time.process_time()
        ekf.predict(push)
        within_s += time.process_time() - began

        here, gradient = look_up(ekf.x[SOC])
        weights[OCV_V], weights[HYSTERESIS_V], weights[SERIES_OHM] = 1, ekf.x[HYSTERESIS], current_A
        weights[SATURATING_OHM] = knee_A * math.asinh(current_A / knee_A)
        weights[FIRST_PAIR::2] = ekf.x[FIRST_RC:]
        slopes[:FIRST_RC] = gradient @ weights, here[HYSTERESIS_V]
        slopes[FIRST_RC:] = here[FIRST_PAIR::2]
        under_load_V = here[SERIES_OHM:] @ weights[SERIES_OHM:]
        lasting = tables.model_error_V**2 + (tables.overpotential_fraction * under_load_V) ** 2
        lasting += (tables.soc_shift * gradient[OCV_V]) ** 2
        variance = tables.voltage_noise_V**2 + (1 + tables.correlation_s / (dt_s or 1)) * lasting
        predicted_V = np.array([here @ weights])
        began = time.process_time()
        ekf.update(voltage_V, lambda _: slopes[None], lambda _, v=predicted_V: v, variance)
        within_s += time.process_time() - began
        socs.append(ekf.x[SOC])
    return np.array(socs), within_s


class IpoptWindow:
    """One window of an `MheEstimator`, for a cell with a polynomial OCV and fixed resistances."""

    def __init__(self, cell: Cell, ocv: Polynomial, estimator: MheEstimator) -> None:
        import casadi as ca

        stages, size = estimator.path.states.shape
        fixed = cell.parameters_at(25.0).T[0]
        slopes = ca.DM([0.0, fixed[HYSTERESIS_V], *fixed[FIRST_PAIR::2]])
        states, kicks, decay, push, spread = (ca.SX.sym(name, size, stages) for name in "xwdps")
        voltage, current, noise = (ca.SX.sym(name, stages) for name in "vir")
        prior, root = ca.SX.sym("prior", size), ca.SX.sym("root", size, size)
        cost, links = ca.sumsqr(kicks), [states[:, 0] - prior - root @ kicks[:, 0]]
        for k in range(stages):
            model = ca.polyval(ca.DM(ocv.coef[::-1]), states[SOC, k]) + ca.dot(slopes, states[:, k])
            cost += (voltage[k] - model - fixed[SERIES_OHM] * current[k]) ** 2 / noise[k]
            if k:
                stepped = decay[:, k] * states[:, k - 1] + push[:, k] + spread[:, k] * kicks[:, k]
                links.append(states[:, k] - stepped)
        problem = {
            "x": ca.veccat(states, kicks),
            "p": ca.veccat(prior, root, decay, push, spread, voltage, current, noise),
            "f": cost,
            "g": ca.vertcat(*links),
        }
        quiet = {"print_level": 0, "sb": "yes", "warm_start_init_point": "yes", "mu_init": 1e-6}
        self._solver = ca.nlpsol("mhe", "ipopt", problem, {"print_time": False, "ipopt": quiet})
        upper = np.full((2, stages, size), np.inf)
        upper[0, :, :FIRST_RC] = 1.0
        lower = -upper
        lower[0, :, SOC] = 0.0
        self._settings: dict[str, Any] = {
            "lbx": lower.ravel(),
            "ubx": upper.ravel(),
            "lbg": 0,
            "ubg": 0,
        }
        self._estimator = estimator

    def solve(self) -> tuple[float, float]:
        """The last SOC of the estimator's present window, and the seconds that IPOPT took."""
        problem, path = self._estimator.problem, self._estimator.path
        root = np.linalg.cholesky(problem.prior_covariance)
        parts = [problem.prior_state, root.T, problem.decay, problem.push, np.sqrt(problem.process)]
        parts += [path.signals["voltage_V"], path.signals["current_A"], problem.noise]
        parameters = np.concatenate([part.ravel() for part in parts])
        began = time.process_time()
        found = self._solver(p=parameters, **self._settings)
        seconds = time.process_time() - began
        if not self._solver.stats()["success"]:
            raise RuntimeError(self._solver.stats()["return_status"])
        self._settings |= {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        return float(np.array(found["x"]).reshape(2, *path.states.shape)[0, -1, SOC]), seconds
