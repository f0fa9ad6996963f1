"""Reading the sensors' noise and the size of the model's error off left-out residuals."""

import numpy as np
from scipy.optimize import minimize

from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.left_out import LeftOut
from cellbench.estimation.cell.fitting.observations import Sampler
from cellbench.estimation.cell.fitting.regression import significant
from cellbench.estimation.cell.fitting.tracks import REST_C_RATE, SocTrack
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.model_error import Sizes
from cellbench.estimation.cell.noise import Noise, generic_noise
from cellbench.estimation.core.arrays import Floats, Ints

_SHARED_ERROR = np.array([0.0015, 0.04, 0.003])
"""model_V as a share of the voltage, overpotential_fraction and soc_shift. One campaign's logs
share an error that none of them can show."""
_DEGREES_OF_FREEDOM = 4.0
_CORRELATION_S = 600.0
_OFFSET_C_RATE = 0.005


def measure_noise(cell: Cell, tracks: list[SocTrack], left_out: LeftOut) -> Noise:
    voltage_V = cell.ocv(0.5)
    generic = generic_noise(cell.capacity_Ah, voltage_V, ocv_known=True)
    cautious = np.array([generic.model_V, generic.overpotential_fraction, generic.soc_shift])
    sizes = _likeliest_sizes(cell, tracks, left_out.modelled_V, cautious)
    # Where the error at other currents is not known, the model counts as not calibrated.
    least = _SHARED_ERROR * [voltage_V, 1, 1] if left_out.shows_other_currents else cautious
    sizes = np.hypot(sizes, least)
    white_V, white_A = _sensor_noise(tracks, cell.capacity_Ah)
    return Noise(
        voltage_V=significant(max(white_V, 1e-4 * voltage_V), 2),
        current_A=significant(max(white_A, 1e-3 * cell.capacity_Ah), 2),
        current_offset_A=significant(_OFFSET_C_RATE * cell.capacity_Ah, 2),
        model_V=significant(sizes[0], 2),
        overpotential_fraction=significant(sizes[1], 2),
        soc_shift=significant(sizes[2], 2),
        correlation_s=_CORRELATION_S,
    )


def _likeliest_sizes(
    cell: Cell, tracks: list[SocTrack], modelled_V: list[Floats], start: Floats
) -> Floats:
    """The three sizes in `Noise` under which the residuals are likeliest, with heavy tails."""
    picks = Sampler(tracks, cell.capacity_Ah).picks
    errors = np.hstack(
        [
            _errors(cell, track, blind_V, *pick)
            for track, blind_V, pick in zip(tracks, modelled_V, picks, strict=True)
        ]
    )
    weight, residual_V, overpotential_V, slope_V = errors[:, np.isfinite(errors[1])]
    if not weight.size:
        return np.zeros(len(start))

    def cost(logarithms: Floats) -> float:
        variance = Sizes(*np.exp(logarithms)).variance(overpotential_V, slope_V)
        tail = np.log1p(residual_V**2 / (_DEGREES_OF_FREEDOM * variance))
        return float(
            np.average(np.log(variance) + (_DEGREES_OF_FREEDOM + 1) * tail, weights=weight)
        )

    bounds = [(each - 5, each + 5) for each in np.log(start)]
    scales: Floats = np.exp(minimize(cost, np.log(start), bounds=bounds).x)
    return scales * float(np.sqrt(_DEGREES_OF_FREEDOM / (_DEGREES_OF_FREEDOM - 2)))


def _errors(cell: Cell, track: SocTrack, blind_V: Floats, picked: Ints, weight: Floats) -> Floats:
    soc, modelled_V = (column[picked] for column in track.simulate(cell))
    temperature_C = track.rows.typical_temperature_C
    slope_V = np.gradient(cell.ocv(OCV_SOC, temperature_C), OCV_SOC)
    return np.array(
        [
            weight,
            track.rows.voltage_V[picked] - blind_V[picked],
            modelled_V - cell.ocv(soc, temperature_C),
            np.interp(soc, OCV_SOC, slope_V),
        ]
    )


def _sensor_noise(tracks: list[SocTrack], capacity_Ah: float) -> tuple[float, float]:
    """From second differences where the current is steady, which leave the cell's drift out."""
    bends_V = np.concatenate([np.diff(track.rows.voltage_V, 2) for track in tracks])
    bends_A = np.concatenate([np.diff(track.rows.current_A, 2) for track in tracks])
    steady = (np.abs(bends_A) < 2 * REST_C_RATE * capacity_Ah) & np.isfinite(bends_V)
    if not steady.any():
        return 0.0, 0.0
    # Of Gaussian readings, 80 % of these lie within 1.28 √6 σ. The median may be a zero of the
    # meter's resolution.
    sizes = np.percentile(np.abs([bends_V[steady], bends_A[steady]]), 80, axis=1) / (1.28 * 6**0.5)
    return float(sizes[0]), float(sizes[1])
