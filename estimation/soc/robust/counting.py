"""Moving every hypothesis of a bank on by a window's charge."""

from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.soc.robust.hypotheses import GAIN, OFFSET, SOC, Bank, hold_below
from cellbench.estimation.soc.robust.window import Context


@bare_kernel
def count(context: Context, bank: Bank, pace: float) -> None:
    """`pace` is the capacity that was given, over the one that this bank counts with."""
    rules, window, (weights, states, covariances, _, _) = context.rules, context.window, bank
    moved, hours = pace * window.moved, window.counted_s / 3600.0
    noise = context.facts.noise_C_rate / 3600.0
    # What a cell loses on charge varies from one charge to the next by about its own size.
    loss = 1.0 - context.tables.coulombic_efficiency
    variance = noise**2 * window.elapsed_s + loss**2 * window.charged + window.unseen_variance
    for slot in range(len(weights)):
        if weights[slot] == 0.0:
            continue
        x, p = states[slot], covariances[slot]
        highest = max(x[SOC], 1.0) + max(moved, 0.0)
        x[SOC] += moved * (1.0 + x[GAIN]) - hours * x[OFFSET]
        # The transition is the identity but for the SOC's row.
        for i in range(len(x)):
            p[SOC, i] += moved * p[GAIN, i] - hours * p[OFFSET, i]
        for i in range(len(x)):
            p[i, SOC] += moved * p[i, GAIN] - hours * p[i, OFFSET]
        p[SOC, SOC] += variance
        p[OFFSET, OFFSET] += rules.offset_drift**2 * window.elapsed_s / 3600.0
        p[GAIN, GAIN] += rules.gain_drift**2 * abs(moved)
        hold_below(x, p, highest)
        x[SOC] = min(max(x[SOC], -0.03), 1.02)
        x[GAIN] = min(max(x[GAIN], -0.4), 1.5)
