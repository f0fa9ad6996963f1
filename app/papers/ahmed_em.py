"""Ahmed's EM in its scalar, general and white-noise-acceleration forms (chapter 3)."""

from dataclasses import replace

import numpy as np

from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.filters.em import Unknowns, identify, white_noise_acceleration
from cellbench.estimation.filters.linear import kalman_filter
from cellbench.estimation.filters.model import LinearModel

CASES: dict[int, Unknowns] = {1: "noise", 2: "observation", 3: "transition", 4: "all"}
"""Table 3.3."""
ROWS, RUNS, ITERATIONS = 1000, 8, 40
_ACTIVITY = "Identifying models by EM"
_SETTING = (
    f"{RUNS} runs of {ROWS} rows and up to {ITERATIONS} iterations. The thesis has 1000 runs, and "
    "does not give its true values."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    return [
        *_scalar(portion(progress, 0.0, 0.55)),
        _general(portion(progress, 0.55, 0.7)),
        *_acceleration(portion(progress, 0.7, 1.0)),
    ]


def _outputs(truth: LinearModel, rng: np.random.Generator) -> Floats:
    states = rng.multivariate_normal(np.zeros(truth.state_count), truth.Q, ROWS)
    for row in range(1, ROWS):
        states[row] += truth.A @ states[row - 1]
    noise = rng.multivariate_normal(np.zeros(truth.output_count), truth.R, ROWS)
    outputs: Floats = states @ truth.C.T + noise
    return outputs


def _guess(
    truth: LinearModel, unknowns: Unknowns, low: float, high: float, rng: np.random.Generator
) -> LinearModel:
    """Each unknown times a random factor. That of the transition is below 1, to keep it stable."""
    factors, slower = rng.uniform(low, high, 3), rng.uniform()
    return replace(
        truth,
        A=truth.A * (slower if unknowns in ("transition", "all") else 1.0),
        C=truth.C * (factors[0] if unknowns in ("observation", "all") else 1.0),
        Q=truth.Q * factors[1],
        R=truth.R * factors[2],
    )


def _scalar_errors(unknowns: Unknowns, low: float, high: float) -> Floats:
    """The RMSE of F, Q, R and H²Q."""
    truth, errors = LinearModel(0.9, 1.0, 1.0, 1.0, P0=1.0), []
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        outputs = _outputs(truth, rng)
        start = _guess(truth, unknowns, low, high, rng)
        found = identify(start, outputs, None, unknowns, ITERATIONS).model
        errors.append(np.ravel([found.A - 0.9, found.Q - 1, found.R - 1, found.C**2 * found.Q - 1]))
    rmse: Floats = np.sqrt(np.mean(np.square(errors), axis=0))
    return rmse


def _scalar(progress: Progress) -> list[Experiment]:
    good, bad = {}, {}
    for case, unknowns in CASES.items():
        progress((case - 1) / len(CASES), _ACTIVITY)
        good[case], bad[case] = _scalar_errors(unknowns, 0.5, 1.5), _scalar_errors(unknowns, 0, 5)
    setting = f"F = 0.9 and H = Q = R = 1. {_SETTING}"
    recovered = [
        Experiment(
            Paper.AHMED,
            f"Scalar EM, case {case}: RMSE of F, Q and R",
            "small" if case in (1, 3) else "large in Q",
            errors[:3].tolist(),
            bool(errors[:3].max() < 0.2 if case in (1, 3) else errors[1] > 2 * good[case - 1][1]),
            "each below 0.2" if case in (1, 3) else f"that of Q is over twice case {case - 1}'s",
            note=setting
            if case in (1, 3)
            else "Only the product H²Q shows in the outputs, so no method can find both. "
            f"Its RMSE is {errors[3]:.2g}.",
        )
        for case, errors in good.items()
    ]
    in_Q = [float(np.mean([errors[1] for errors in each.values()])) for each in (good, bad)]
    starts = Experiment(
        Paper.AHMED,
        "Scalar EM does worse from a bad start: RMSE of Q over the four cases",
        "worse",
        in_Q,
        in_Q[1] > in_Q[0],
        "larger from 0 to 5 times the truth than from 0.5 to 1.5 times",
        note=f"The good start, then the bad one. {setting}",
    )
    return [*recovered, starts]


def _general(progress: Progress) -> Experiment:
    truth = LinearModel(
        [[0.9, 0.2], [-0.1, 0.7]],
        [[1.0, 0.0], [0.5, 1.0]],
        [[1.0, 0.3], [0.3, 0.5]],
        [0.5, 1],
        P0=1.0,
    )
    rng = np.random.default_rng(0)
    outputs, unseen = _outputs(truth, rng), _outputs(truth, rng)
    best, shortfalls, curves = kalman_filter(truth, unseen).log_likelihood, [], {}
    for case, unknowns in CASES.items():
        progress((case - 1) / len(CASES), _ACTIVITY)
        found = identify(_guess(truth, unknowns, 2, 3, rng), outputs, None, unknowns, 200)
        shortfalls.append((best - kalman_filter(found.model, unseen).log_likelihood) / ROWS)
        curves[f"Case {case}"] = (np.arange(len(found.log_likelihoods)), found.log_likelihoods)
    return Experiment(
        Paper.AHMED,
        "General EM, cases 1 to 4: log likelihood below the true model's",
        "close",
        shortfalls,
        max(shortfalls) < 0.02,
        "under 0.02 a row, on fresh data",
        "a row",
        "A plant of ours with two states and two outputs, from 2 to 3 times the truth.",
        [Plot("The likelihood never falls", "Iteration", "Log likelihood", curves)],
    )


def _acceleration(progress: Progress) -> list[Experiment]:
    truth, experiments = replace(white_noise_acceleration(1.0, 1.0, 1.0), P0=np.eye(2)), []
    forms: tuple[Unknowns, ...] = ("noise-level", "noise")
    for index, (start, low, high) in enumerate((("moderate", 2, 3), ("bad", 0, 20))):
        errors = []
        for seed in range(RUNS):
            progress((index + seed / RUNS) / 2, _ACTIVITY)
            rng = np.random.default_rng(seed)
            outputs, guess = _outputs(truth, rng), _guess(truth, "noise", low, high, rng)
            found = [identify(guess, outputs, None, form, ITERATIONS).model for form in forms]
            errors.append([np.linalg.norm(each.Q - truth.Q) for each in found])
        level, whole = (np.mean(errors, axis=0) / np.linalg.norm(truth.Q)).tolist()
        experiments.append(
            Experiment(
                Paper.AHMED,
                f"White-noise acceleration from a {start} start: relative error of Q",
                "no worse than the general form",
                [level, whole],
                level <= whole,
                "the first is at most the second",
                note=f"Finding its level, then all of it, from {low} to {high} times the truth. "
                + _SETTING,
            )
        )
    return experiments
