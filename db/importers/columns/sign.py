"""Making positive current charge, from a state column or from what the voltage does."""

import re

import numpy as np
import polars as pl

from cellbench.db.importers.formats.makers import BDF, PLAIN, Maker
from cellbench.db.importers.mapping import NeedsMappingError
from cellbench.estimation.core.arrays import Floats

# Discharge comes first because its words contain those for charge.
_DIRECTIONS = (
    (
        -1.0,
        r"^(d|dch|dis|dsg|ela|(cc|cv|cccv|cp|cr|rate)d)$|^d_|dchg|dsch|dis-?ch|entlad|d[ée]charg|放电",
    ),
    (1.0, r"^(c|ch|cha|lad|(cc|cv|cccv|cp|rate)c)$|^c_|chg|charg|laden|充电"),
    (0.0, r"^(r|pau|ocv|idle)$|rest|pause|搁置|静置"),
)
_FLIPPED = "Discharge was counted positive, as {}: reversed the current's sign."


def direction_of(state: str) -> float | None:
    return next((sign for sign, pattern in _DIRECTIONS if re.search(pattern, state.lower())), None)


def directions(states: pl.Series) -> Floats:
    """1 for charge, -1 for discharge, 0 for rest and NaN for any other state."""
    states = states.cast(pl.String)
    known = {word: direction_of(word) for word in states.drop_nulls().unique().head(1000)}
    if not known:
        return np.full(len(states), np.nan)
    return states.replace_strict(known, default=None, return_dtype=pl.Float64).to_numpy()


def signed_by_state(current_A: Floats, direction: Floats) -> tuple[Floats, list[str]] | None:
    """The current with its right sign, or None if the states do not tell."""
    charging = _positive_share(current_A[direction > 0])
    discharging = _positive_share(current_A[direction < 0])
    if charging is None and discharging is None:
        return None
    if charging is not None and charging < 0.01 and (discharging is None or discharging > 0.99):
        return 0.0 - current_A, [_FLIPPED.format("the state column shows")]
    if charging is not None and discharging is not None and max(charging, discharging) < 0.01:
        current_A, discharging = 0.0 - current_A, 1
    if discharging is None or discharging <= 0.99:
        against = max(discharging or 0, 0 if charging is None else 1 - charging)
        doubt = "The current often runs against the state column. Kept its sign: check that."
        return current_A, [doubt] if against > 0.3 else []
    # Rows such as Maccor's `O`, which ends a step, still carry that step's current.
    last_known = np.maximum.accumulate(np.where(np.isnan(direction), 0, np.arange(len(direction))))
    signed_A = np.where(direction[last_known] < 0, 0.0 - current_A, current_A)
    return signed_A, ["The current has no sign: took it from the state column."]


def _positive_share(current_A: Floats) -> float | None:
    total = np.nansum(np.abs(current_A))
    return float(np.nansum(np.maximum(current_A, 0)) / total) if total > 0 else None


def signed_by_voltage(
    time_s: Floats, voltage_V: Floats, current_A: Floats, maker: Maker
) -> tuple[Floats, list[str]]:
    """The current with the sign that makes the voltage rise on charge.

    A maker's own convention is overruled only when both the drift of the voltage and its jumps
    speak against it. BDF is never refused, because logs with sensor faults must be replayed.
    """
    measured = ~np.isnan(voltage_V + current_A)
    if not measured.all():
        time_s, voltage_V = time_s[measured], voltage_V[measured]
    flowing_A = current_A if measured.all() else current_A[measured]
    if len(flowing_A) < 2 or not flowing_A.any():
        return current_A, []
    drift = _drift_against(time_s, voltage_V, flowing_A)
    jumps = _jumps_against(voltage_V, flowing_A)
    against = jumps if drift is None else drift
    if against is None or against < 0.2:
        return current_A, []
    jumps_agree = jumps > 0.8 if jumps is not None else maker is PLAIN
    if against > 0.9 and jumps_agree:
        return 0.0 - current_A, [_FLIPPED.format("the voltage shows")]
    is_unsigned = flowing_A.min() >= -0.01 * flowing_A.max()
    if maker is not BDF and is_unsigned and against <= 0.9:
        cause = "the current is never negative, yet the voltage shows both charge and discharge."
        raise NeedsMappingError(cause, ["state", "sign"])
    if maker is PLAIN and against > 0.5:
        raise NeedsMappingError("the voltage does not show which sign charges.", ["sign"])
    doubt = "The voltage often moves against the current. Kept positive as charging: check that."
    return current_A, [doubt]


def _noticeable_V(voltage_V: Floats) -> float:
    noise_V = float(np.median(np.abs(np.diff(voltage_V, 2)))) if len(voltage_V) > 20 else 0.0
    return max(5e-4 * float(np.median(np.abs(voltage_V))), 4 * noise_V)


def _drift_against(time_s: Floats, voltage_V: Floats, current_A: Floats) -> float | None:
    """The share of the charge that flowed in spells over which the voltage moved against it."""
    magnitude_A = np.abs(current_A)
    level_A = np.quantile(magnitude_A[magnitude_A > 0], 0.99)
    direction = np.sign(current_A) * (magnitude_A > 0.02 * level_A)
    starts = np.flatnonzero(np.diff(direction, prepend=np.nan))
    ends = np.append(starts[1:], len(direction)) - 1
    moved_V = (voltage_V[ends] - voltage_V[np.maximum(starts - 1, 0)]) * direction[starts]
    steps_s = np.diff(time_s, prepend=time_s[0])
    charge = np.add.reduceat(magnitude_A * np.minimum(steps_s, np.quantile(steps_s, 0.99)), starts)
    charge *= np.abs(moved_V) > _noticeable_V(voltage_V)
    return float(charge[moved_V < 0].sum() / charge.sum()) if charge.sum() > 0 else None


def _jumps_against(voltage_V: Floats, current_A: Floats) -> float | None:
    """The share of the large steps in current at which the voltage stepped the other way."""
    steps_A = np.diff(current_A)
    large = np.abs(steps_A) > 0.2 * np.quantile(np.abs(current_A[current_A != 0]), 0.99)
    moved_V = np.diff(voltage_V)[large] * np.sign(steps_A[large])
    total_V = np.abs(moved_V).sum()
    if total_V <= _noticeable_V(voltage_V):
        return None
    return float(np.maximum(-moved_V, 0).sum() / total_V)
