"""Identifying a scenario's plant by EM, from the user's signals or from a rehearsal."""

from dataclasses import replace

from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.cps.monitor import starting_model
from cellbench.estimation.cps.scenario import Scenario
from cellbench.estimation.cps.signals import Signals
from cellbench.estimation.cps.simulation import simulate
from cellbench.estimation.filters.em import Identified, Unknowns, identify

REHEARSAL_STEPS = 5000
ESTIMATED = {
    "noise-level": "QR",
    "noise": "QR",
    "observation": "CQR",
    "transition": "ABQR",
    "all": "ABCQR",
}
"""The matrices that each set of unknowns changes."""
UNSETTLED = (
    "The likelihood was still rising. EM is slow where the data can hardly tell two unknowns "
    "apart, so such values may stay near their guesses."
)


def identify_plant(
    scenario: Scenario,
    signals: Signals | None = None,
    unknowns: Unknowns = "noise",
    seed: int = 0,
    progress: Progress = no_progress,
    *,
    iterations: int = 500,
) -> Identified:
    """EM from the scenario's own matrices.

    Without `signals` it shows what EM can do: the healthy plant is simulated, and whatever is
    unknown starts from a wrong guess.
    """
    rehearsed = signals is None
    if signals is None:
        signals = simulate(scenario.rehearsing(REHEARSAL_STEPS), seed)
    outputs, inputs = scenario.model.signals(signals.outputs, signals.inputs)
    start = starting_model(scenario, Signals(inputs, outputs))
    if rehearsed:
        start = replace(
            start,
            A=start.A * (0.8 if unknowns in ("transition", "all") else 1.0),
            C=start.C * (1.3 if unknowns in ("observation", "all") else 1.0),
            Q=4 * start.Q,
            R=start.R / 4,
        )
    return identify(start, outputs, inputs, unknowns, iterations, progress=progress)
