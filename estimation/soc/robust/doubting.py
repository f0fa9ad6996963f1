"""The bank that takes the model for another cell's. It counts, and reads the voltage coarsely."""

import math

from cellbench.estimation.cell import tables as layout
from cellbench.estimation.cell.model_error import Sizes, error_variance
from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.filters.kernels import update_weights
from cellbench.estimation.soc.robust.hypotheses import SOC, Bank, Scratch, measure, student
from cellbench.estimation.soc.robust.window import FAST_S, Context, unpinned, voltage_at

_HALVINGS = 8


@bare_kernel
def read_coarsely(context: Context, bank: Bank, scratch: Scratch) -> None:
    """A foreign model errs in the same way again and again, so a reading counts only for what it
    adds: by the charge that has moved since the last, or by being sharper than any before it."""
    rules, window, history, belief = context.rules, context.window, context.history, bank.belief
    belief.unread += abs(window.moved) / rules.foreign_lasts_for_soc
    belief.unread += window.elapsed_s / rules.foreign_lasts_s
    if history.age_s - belief.read_at_s < FAST_S < history.age_s:
        return
    lag = window.circuit[layout.SOC] - window.moved
    middle, width = _pointed_soc(context)
    soc = middle - lag
    shift_variance = (rules.foreign_shift * unpinned(soc)) ** 2
    sharper = 1.0 - (width**2 + shift_variance) / belief.sharpest
    belief.sharpest = min(belief.sharpest, width**2 + shift_variance)
    news, belief.unread, belief.read_at_s = min(belief.unread, 1.0), 0.0, history.age_s
    weights = bank.weights
    for slot in range(len(weights)):
        if weights[slot] > 0.0:
            x, p = bank.states[slot], bank.covariances[slot]
            # From a plateau, a knee far away is only a few millivolts off.
            apart, sigmas = soc - x[SOC], abs(_sigmas_off(context, x[SOC] + lag))
            variance = max(width, abs(apart) / max(sigmas, 1.0)) ** 2 + shift_variance
            expected = p[SOC, SOC] + variance
            cost, excess = student(apart**2 / expected, rules.degrees_of_freedom)
            scratch.scores[slot] = -max(news, sharper) * (cost + 0.5 * math.log(expected))
            share = max(news, 1.0 - variance / p[SOC, SOC], 1e-6)
            measure(x, p, SOC, apart, (variance + excess * expected) / share, scratch)
    update_weights(weights, scratch.scores, 0.0)


@bare_kernel
def _pointed_soc(context: Context) -> tuple[float, float]:
    """Where the voltage points, and the σ of that."""
    lowest, highest = _soc_at(context, 1.0), _soc_at(context, -1.0)
    middle, aside = (lowest + highest) / 2.0, 0.0
    # On a plateau, a few millivolts put the likeliest SOC at one end or the other.
    if context.facts.is_sloped:
        aside = context.rules.towards_likeliest * (_soc_at(context, 0.0) - middle)
    return middle + aside, math.hypot((highest - lowest) / 2.0, aside)


@bare_kernel
def _sigmas_off(context: Context, soc: float) -> float:
    """How far the voltage is above the model's at that SOC, in a foreign model's errors."""
    rules, history, error = context.rules, context.history, context.error
    fraction = rules.foreign_fraction * (1.0 + abs(history.probed_error))
    fraction += rules.foreign_unprobed * history.unprobed
    here = voltage_at(context, soc)
    load_V = here.fast_V + here.slow_V
    missed_V = context.window.voltage_V - here.total_V - history.probed_error * load_V
    if missed_V * load_V < 0.0:
        # A resistance may be many times the model's, but never less than none.
        fraction /= 1.0 + fraction
    sizes = Sizes(rules.foreign_rest * error.span_V + error.rest_V / 2.0, fraction, 0.0)
    lately_V = max(abs(load_V), history.busy_C_rate * error.drop_V)
    return missed_V / math.sqrt(error_variance(sizes, lately_V, 0.0))


@bare_kernel
def _soc_at(context: Context, sigmas: float) -> float:
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2.0
        low, high = (middle, high) if _sigmas_off(context, middle) > sigmas else (low, middle)
    return (low + high) / 2.0
