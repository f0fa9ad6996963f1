"""Su's intrusion detector on the DC motor (chapter 2)."""

from dataclasses import replace

import numpy as np

from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.cps.intrusion_study import Trials, study_intrusions
from cellbench.estimation.cps.monitor import watch
from cellbench.estimation.cps.scenario import Scenario, load_scenario
from cellbench.estimation.cps.simulation import simulate
from cellbench.estimation.cps.tables import Shape, Target

RUNS = 200
FADING = 1.1
SIZE_SIGMA = 25.0
_FEWER_RUNS = 40
_SMALLER_SIZES = (2.0, 5.0, 10.0)
_PUBLISHED: dict[Target, tuple[float, float]] = {"sensor": (1, 0.95), "actuator": (4, 0.90)}
"""The delay in steps, and the probability of the right hypothesis of four."""
_WRONG_ORDERS: dict[str, tuple[Shape, Shape]] = {
    "a ramp, expected as a step": ("ramp", "step"),
    "a parabola, expected as a step": ("parabola", "step"),
    "a step, expected as a ramp": ("step", "ramp"),
    "a step, expected as a parabola": ("step", "parabola"),
}
_OURS = (
    "The thesis gives neither the controller nor the size. Ours is 25 standard deviations of the "
    "residual (2.7 rad/s, or 27 V)."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    motor = load_scenario("dc-motor").varied(fading=FADING)
    experiments = [_discretised(motor)]
    for index, target in enumerate(_PUBLISHED):
        share = portion(progress, index / 2, (index + 1) / 2)
        experiments += [
            _delay(motor, target, portion(share, 0.0, 0.3)),
            _isolation(motor, target, portion(share, 0.3, 0.6)),
            _wrong_orders(motor, target, portion(share, 0.6, 0.8)),
            _fading(motor, target, portion(share, 0.8, 1.0)),
        ]
    return experiments


def _trials(scenario: Scenario, target: Target, runs: int, progress: Progress) -> Trials:
    return study_intrusions(scenario, runs, 0, progress, sizes={target: [SIZE_SIGMA]}).trials[0]


def _discretised(motor: Scenario) -> Experiment:
    published = [-0.0007458, 0.9048, 0.002059, 0.09516]
    measured = [*motor.model.A[1].tolist(), *motor.model.B.ravel().tolist()]
    agrees = bool(np.allclose(measured, published, rtol=1e-3, atol=0))
    name = "DC motor held for 50 ms: A's second row, and B"
    note = "The first row of A is garbled in (2.27)."
    return Experiment(Paper.SU, name, published, measured, agrees, "within 0.1 %", note=note)


def _delay(motor: Scenario, target: Target, progress: Progress) -> Experiment:
    pair, published = motor.varied(watch=target), _PUBLISHED[target][0]
    sizes = {str(target): _SMALLER_SIZES}
    smaller = study_intrusions(pair, _FEWER_RUNS, 0, portion(progress, 0, 0.4), sizes=sizes).trials
    found = _trials(pair, target, RUNS, portion(progress, 0.4, 1))
    curve = ([*_SMALLER_SIZES, SIZE_SIGMA], [each.delay_steps for each in (*smaller, found)])
    return Experiment(
        Paper.SU,
        f"Delay in finding a replaced {target}, two filters",
        published,
        found.delay_steps,
        found.delay_steps <= published,
        f"the median of {RUNS} runs is at most the published value",
        "steps",
        f"{_OURS} Smaller intrusions take longer. A delay of 0 is the first forged sample.",
        [Plot("Delay against size", "Size / σ", "Median delay / steps", {target: curve})],
    )


def _isolation(motor: Scenario, target: Target, progress: Progress) -> Experiment:
    published, found = _PUBLISHED[target][1], _trials(motor, target, RUNS, progress)
    first = next(each for each in motor.file.intrusion if each.target == target)
    example = motor.rehearsing(first.end_step + 50, first)
    chances = watch(example, simulate(example)).probabilities
    curves = {name: (np.arange(len(values)), values) for name, values in chances.items()}
    return Experiment(
        Paper.SU,
        f"Probability of a replaced {target}, four filters",
        published,
        found.probability,
        found.probability >= published - 0.05,
        "at most 0.05 below the published value",
        note=f"The mean over {RUNS} runs of the intrusion's 60 steps, the delay included. {_OURS}",
        plots=[Plot("One run of the bundled scenario", "Step", "Probability", curves)],
    )


def _wrong_orders(motor: Scenario, target: Target, progress: Progress) -> Experiment:
    detected = [
        _trials(
            motor.varied(watch=target, shape=shape, assume=assume),
            target,
            _FEWER_RUNS,
            portion(progress, index / 4, (index + 1) / 4),
        ).detected
        for index, (shape, assume) in enumerate(_WRONG_ORDERS.values())
    ]
    return Experiment(
        Paper.SU,
        f"A replaced {target} is found though its order is under- or overestimated",
        "found",
        detected,
        min(detected) >= 0.95,
        f"found in at least 95 % of {_FEWER_RUNS} runs of each",
        "share of runs",
        f"In turn: {'; '.join(_WRONG_ORDERS)}.",
    )


def _fading(motor: Scenario, target: Target, progress: Progress) -> Experiment:
    ensemble = motor.file.bank.model_copy(update={"interacting": False})
    apart = replace(motor, file=motor.file.model_copy(update={"bank": ensemble}))
    delays = [
        _trials(
            apart.varied(watch=target, fading=fading),
            target,
            _FEWER_RUNS,
            portion(progress, index / 2, (index + 1) / 2),
        ).delay_steps
        for index, fading in enumerate((1.0, FADING))
    ]
    return Experiment(
        Paper.SU,
        f"Fading memory finds a replaced {target} sooner",
        "sooner",
        delays,
        delays[1] < delays[0] or bool(np.isnan(delays[0]) and np.isfinite(delays[1])),
        "the median delay with α = 1.1 is below that without",
        "steps",
        "Without fading, then with it. Here the filters run apart, as in the thesis. No weight "
        "falls below 0.0001, so none has far to climb, and fading makes the healthy filter more "
        "tolerant too.",
    )
