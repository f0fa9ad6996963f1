from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter

from cellbench.estimation.cell.circuit import Circuit
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.noise import Noise
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.soc.registry import make_estimator
from tests.support.shared import measured


def test_the_count_matches_the_testers_own_on_uneven_rows():
    log = measured("panasonic_18650pf/hppc_25C")
    cell = replace(load_cell("su-lfp"), capacity_Ah=2.9973)
    soc = make_estimator("coulomb", cell, 1.0).update(log).columns[columns.SOC]
    assert np.abs(soc - log.extras[columns.REFERENCE_SOC]).max() < 0.005


def test_the_ekf_on_a_scaled_curve_is_ahmeds_filter_in_filterpy():
    k, epsilon, ohm, capacity_As = [3.6, -0.05, 0.4, 0.02, -0.08], 0.175, 0.1, 3600 * 3.3
    noise = {"voltage_V": 0.01, "current_A": 0.05, "current_offset_A": 1e-12, "model_V": 1e-12}
    cell = replace(
        load_cell("su-lfp"),
        open_circuit=Ocv(coefficients_V=k, epsilon=epsilon),
        circuit=Circuit(resistance_ohm=ohm),
        calibrated_noise=Noise(**noise, overpotential_fraction=0, soc_shift=0, correlation_s=1),
    )

    def ocv_V(s):
        return k[0] + k[1] / s + k[2] * s + k[3] * np.log(s) + k[4] * np.log(1 - s)

    def slope_V(s):
        return -k[1] / s**2 + k[2] + k[3] / s - k[4] / (1 - s)

    time_s, squeeze = np.arange(1500.0), 1 - 2 * epsilon
    current_A = np.where(time_s > 0, -3 + 2 * np.sin(time_s / 30), 0)
    scaled = epsilon + squeeze * (0.8 + np.cumsum(current_A) / capacity_As)
    voltage_V = ocv_V(scaled) + ohm * current_A + np.random.default_rng(0).normal(0, 0.01, 1500)
    peer, expected = ExtendedKalmanFilter(1, 1, 1), []
    peer.x, peer.P = np.array([[epsilon + squeeze * 0.7]]), np.array([[(squeeze * 0.3) ** 2]])
    peer.B, peer.R = squeeze / capacity_As, 0.01**2
    peer.Q = (peer.B * 0.05) ** 2
    for volts, amps in zip(voltage_V, current_A, strict=True):
        peer.predict(amps)
        peer.update(volts - ohm * amps, slope_V, ocv_V)
        expected.append((peer.x[0, 0] - epsilon, np.sqrt(peer.P[0, 0])))
    found = make_estimator("ekf", cell, 0.7).update(Samples(time_s, voltage_V, current_A)).columns
    soc, std = np.transpose(expected) / squeeze
    # Ours reads the curve from a table.
    np.testing.assert_allclose(found[columns.SOC], soc, atol=5e-4)
    np.testing.assert_allclose(found[columns.SOC_STD], std, rtol=0.01)


def test_a_wrong_name_or_guess_is_explained():
    with pytest.raises(InputError, match="robust"):
        make_estimator("robost", load_cell("sim"))
    with pytest.raises(InputError, match=r"write 50 % as 0\.5"):
        make_estimator("robust", load_cell("sim"), 50)
