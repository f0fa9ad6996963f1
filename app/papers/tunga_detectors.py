"""Tunga, chapters 6 and 7: detector thresholds, and a Kalman filter as a battery's detector."""

import math

import numpy as np

from cellbench.app.papers.cell_trials import TUNGA_PULSE_S, one_rc_parameters, tunga_pulse_test
from cellbench.app.papers.experiment import Experiment, Figure, Paper, Plot
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.detectors import Cusum, chi_squared_threshold
from cellbench.estimation.faults.injection import Fault, inject
from cellbench.estimation.filters.kernels import update_scalar

# False-alarm rate, sensors and window.
_THRESHOLDS = {
    (0.01, 1, 1): 6.6349,
    (0.01, 2, 1): 9.2103,
    (0.1, 2, 1): 4.6052,
    (0.01, 2, 5): 23.2093,
    (0.1, 2, 5): 15.9872,
    (0.02, 3, 1): 9.8374,
}
_RATE = 0.01
_NOISE_V, _PROCESS_V = 0.01, 0.0002
_NOTE = (
    "His logs and variances are not published. Ours is his test simulated from Table 5.1, down "
    "to its last row, with 10 mV of noise. The interpolating filter therefore has the true model, "
    "which no filter of a real cell has."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    progress(0, "Tuning the detectors")
    experiments = [_thresholds(), _cusum(), _window_lengths()]
    progress(0.5, "Watching the pulse test")
    return experiments + _battery(load_cell("tunga-3s"))


def _thresholds() -> Experiment:
    published = list(_THRESHOLDS.values())
    measured = [chi_squared_threshold(*setting) for setting in _THRESHOLDS]
    agrees = bool(np.allclose(measured, published, rtol=0, atol=1e-4))
    name = "χ² thresholds, static and windowed"
    return Experiment(Paper.TUNGA, name, published, measured, agrees, "to four decimals")


def _cusum() -> Experiment:
    detector = Cusum(0.02, sensors=3, bias=6.0)
    ours = detector.threshold
    detector.threshold = 4.1002
    rate = float(detector.update(np.random.default_rng(0).chisquare(3, 1_000_000)).alarm.mean())
    return Experiment(
        Paper.TUNGA,
        "False-alarm rate of his CUSUM for three sensors (bias 6, threshold 4.1002)",
        0.02,
        rate,
        abs(rate / 0.02 - 1) < 0.05,
        "within 5 %",
        note=f"A million white samples. Our own threshold for 2 % is {ours:.4f}.",
    )


def _window_lengths() -> Experiment:
    windows = np.arange(1, 101)
    totals = {
        f"{rate:.0%}": np.array([chi_squared_threshold(rate, 1, int(each)) for each in windows])
        for rate in (0.01, 0.05, 0.1)
    }
    rises = all((np.diff(total) > 0).all() for total in totals.values())
    falls = all((np.diff(total / windows) < 0).all() for total in totals.values())
    whole = {rate: (windows, total) for rate, total in totals.items()}
    per_step = {rate: (windows, total / windows) for rate, total in totals.items()}
    return Experiment(
        Paper.TUNGA,
        "Threshold β against window length ℓ (Figures 6.3 and 6.4)",
        "β rises, β/ℓ falls",
        f"β {'rises' if rises else 'does not rise'}, β/ℓ {'falls' if falls else 'does not fall'}",
        rises and falls,
        "at every length to 100, for rates of 1, 5 and 10 %",
        plots=(
            Plot("Threshold", "Window / samples", "β", whole),
            Plot("Threshold a step", "Window / samples", "β/ℓ", per_step),
        ),
    )


def _battery(pack: Cell) -> list[Experiment]:
    log, soc = tunga_pulse_test(pack, pulses=4, noise_V=_NOISE_V)
    loaded, begun = log.current_A < 0, soc < 1
    threshold = chi_squared_threshold(_RATE)
    last_pulse_s = float(log.time_s[loaded][-TUNGA_PULSE_S])
    zeroed = Fault("voltage_dropout", start_s=last_pulse_s + 3, duration_s=30)
    fixed = _distances(pack, log, np.ones(len(log)))
    stepped_soc = np.floor(np.round(10 * soc, 6)) / 10
    stepped = _distances(pack, log, stepped_soc)
    smooth = _distances(pack, log, soc)
    spoofed = _distances(pack, inject(log, [zeroed]), soc)
    misread = _distances(pack, inject(log, [Fault("voltage_gain", 1.005)]), soc)

    def result(name: str, said: Figure, got: Figure, ok: bool, rule: str, z: Floats) -> Experiment:
        curves = {
            "distance": (log.time_s, z),
            "threshold": (log.time_s[[0, -1]], np.full(2, threshold)),
        }
        plot = Plot(name, "Time / s", "Distance", curves, log_y=True)
        return Experiment(Paper.TUNGA, name, said, got, bool(ok), rule, note=_NOTE, plots=(plot,))

    share_fixed = float(np.mean(fixed[begun] > threshold))
    shares_stepped = [float(np.mean(stepped[rows] > threshold)) for rows in (loaded, ~loaded)]
    share_smooth, share_misread = (float(np.mean(z > threshold)) for z in (smooth, misread))
    least_spoofed = float(spoofed[[zeroed.active(time_s) for time_s in log.time_s]].min())
    return [
        result(
            "Share of samples in alarm with fixed parameters (Figure 7.1)",
            "every sample",
            share_fixed,
            share_fixed > 0.95,
            "above 0.95",
            fixed,
        ),
        result(
            "The same with stepped parameters, in pulses and in rests (Figure 7.2)",
            "in pulses only",
            shares_stepped,
            shares_stepped[0] > 0.5 and shares_stepped[1] < 3 * _RATE,
            "above 0.5, and below 0.03",
            stepped,
        ),
        _scheduling(pack, log, stepped_soc, soc),
        result(
            "Share of samples in alarm with interpolated parameters (Figure 7.4)",
            _RATE,
            share_smooth,
            abs(share_smooth / _RATE - 1) < 0.5,
            "within half of the design rate",
            smooth,
        ),
        result(
            "Least distance while the voltage is zeroed for 30 s (Figure 7.5)",
            "of the order of 1e5",
            least_spoofed,
            least_spoofed > 1e5,
            "above 1e5",
            spoofed,
        ),
        result(
            "Share of samples in alarm with a voltage gain error of 0.5 % (Figure 7.7)",
            "every sample",
            share_misread,
            share_misread > 0.95,
            "above 0.95",
            misread,
        ),
    ]


def _scheduling(pack: Cell, log: Samples, stepped_soc: Floats, soc: Floats) -> Experiment:
    stepped, smooth = (one_rc_parameters(pack, each) for each in (stepped_soc, soc))
    ratio = float(np.abs(np.diff(smooth[0])).max() / np.abs(np.diff(stepped[0])).max())
    return Experiment(
        Paper.TUNGA,
        "Largest jump of the OCV when interpolated, over that when stepped (Figure 7.3)",
        "smoother",
        ratio,
        ratio < 0.1,
        "below 0.1",
        plots=[
            Plot(
                "Parameter scheduling",
                "Time / s",
                label,
                {"stepped": (log.time_s, stepped[row]), "interpolated": (log.time_s, smooth[row])},
            )
            for row, label in enumerate(("OCV / V", "R0 / Ω", "R1 / Ω", "τ / s"))
        ],
    )


def _distances(pack: Cell, log: Samples, scheduled_soc: Floats) -> Floats:
    """His filter, whose one state is the RC pair's voltage, with parameters at that SOC."""
    ocv_V, r0_ohm, r1_ohm, tau_s = one_rc_parameters(pack, scheduled_soc)
    pair_V, variance, slope, work = np.zeros(1), np.zeros((1, 1)), np.ones(1), np.zeros(2)
    distances = np.empty(len(log))
    for row, current_A in enumerate(log.current_A):
        kept = math.exp(-1 / tau_s[row])
        pair_V[0] = kept * pair_V[0] + (1 - kept) * r1_ohm[row] * current_A
        variance[0, 0] = kept**2 * variance[0, 0] + _PROCESS_V**2
        residual_V = log.voltage_V[row] - ocv_V[row] - r0_ohm[row] * current_A - pair_V[0]
        expected = update_scalar(pair_V, variance, slope, residual_V, _NOISE_V**2, work)
        distances[row] = residual_V**2 / expected
    return distances
