"""The thesis's full filter, written from its equations on FilterPy."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from cellbench.app.papers import string_trials as thesis

_KNOTS = np.linspace(0, 1, 101)
_OCV_V = thesis.open_circuit_V(_KNOTS)


def filterpy_socs(simulated, noise, rows):
    """[row, cell]. The state is every cell's SOC, then every cell's relaxation voltage."""
    cells, samples = len(simulated.capacities_Ah), simulated.samples
    kept = np.exp(-thesis.STEP_S / (thesis.RELAXATION_OHM * thesis.RELAXATION_F))
    peer = ExtendedKalmanFilter(2 * cells, 1, cells)
    peer.x = np.append(simulated.soc[0], np.zeros(cells))
    peer.P = np.diag(np.repeat([noise.initial_soc, noise.initial_polarisation_V], cells) ** 2)
    per_root_s = np.repeat([noise.soc_per_root_s, noise.polarisation_V_per_root_s], cells)
    peer.Q = np.diag(per_root_s**2 * thesis.STEP_S)
    peer.R = np.array([[noise.pack_voltage_V**2]])
    peer.F = np.diag(np.repeat([1, kept], cells))
    peer.B = np.vstack(
        [
            np.diag(thesis.STEP_S / (3600 * simulated.capacities_Ah)),
            np.eye(cells) * thesis.RELAXATION_OHM * (1 - kept),
        ]
    )

    def slopes(x):
        segment = np.clip((100 * x[:cells]).astype(int), 0, 99)
        return np.append(100 * np.diff(_OCV_V)[segment], np.ones(cells))[None, :]

    def voltage(x, current_A):
        ocv_V = np.interp(x[:cells], _KNOTS, _OCV_V)
        return np.array([np.sum(ocv_V + x[cells:] + thesis.SERIES_OHM * current_A)])

    socs = np.empty((rows, cells))
    for row in range(rows):
        current_A = samples.current_A[row] + simulated.balancing_A[row]
        if row:
            peer.predict(current_A)
        peer.update(samples.voltage_V[row : row + 1], slopes, voltage, hx_args=(current_A,))
        socs[row] = peer.x[:cells]
    return socs
