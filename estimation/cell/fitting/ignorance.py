"""What a fitted model does not know, in words."""

from collections.abc import Iterator

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import CALIBRATION_TABLE, Scope, scope_of

_NO_CURRENT = 0.02
_WORTH_SAYING = 0.02


def not_known(cell: Cell) -> tuple[str, ...]:
    """Phrases that follow "Not known:", or none if the file does not say what it was fitted to."""
    if not set(Scope._fields) <= set(cell.calibration.get(CALIBRATION_TABLE, {})):
        return ()
    return tuple(_phrases(scope_of(cell)))


def in_a_sentence(cell: Cell) -> str:
    phrases = not_known(cell)
    return f"Not known: {'; '.join(phrases)}." if phrases else ""


def _phrases(scope: Scope) -> Iterator[str]:
    lowest, highest = scope.lowest_C_rate, scope.highest_C_rate
    if highest - lowest < _NO_CURRENT + 0.1 * abs(lowest):
        yield f"any load but a {'charge' if lowest > 0 else 'discharge'} at {abs(lowest):.2g}C"
    else:
        for way, c_rate in (("discharge", -lowest), ("charge", highest)):
            yield f"sustained {way}s above {c_rate:.2g}C" if c_rate > _NO_CURRENT else f"any {way}"
    if not scope.saw_pulses:
        yield "changing loads"
    if not scope.saw_charge:
        yield "the hysteresis"
    if scope.lowest_soc > _WORTH_SAYING:
        yield f"SOCs below {100 * scope.lowest_soc:.0f} %"
    if scope.highest_soc < 1 - _WORTH_SAYING:
        yield f"SOCs above {100 * scope.highest_soc:.0f} %"
    coldest_C, warmest_C = round(scope.coldest_C), round(scope.warmest_C)
    if not scope.saw_temperature:
        yield "the temperature, which the logs lack"
    elif coldest_C == warmest_C:
        yield f"temperatures other than {coldest_C} °C"
    else:
        yield f"temperatures outside {coldest_C} to {warmest_C} °C"
    if 2 * scope.capacity_std > _WORTH_SAYING:
        yield f"the capacity to better than {200 * scope.capacity_std:.0f} % (2σ)"
