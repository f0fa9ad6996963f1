"""Tunga's table: a series resistance, one RC pair and the OCV, read off each pulse of a test."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from cellbench.estimation.cell.circuit import Circuit, RcPair
from cellbench.estimation.cell.fitting.regression import significant
from cellbench.estimation.cell.fitting.stretches import Stretch
from cellbench.estimation.cell.fitting.tracks import REST_C_RATE, SocTrack
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

_LEAST_C_RATE = 0.1
_LEAST_REST_S = 30.0
_RELAXATION_S = 300.0
"""How much of the rest is fitted. One RC pair cannot follow the slow tail as well."""
_SAME_SOC = 0.03
_SAME_TEMPERATURE_C = 5.0


@dataclass(frozen=True)
class Pulse:
    """The parameters at the SOC at which a pulse ends."""

    soc: float
    temperature_C: float
    current_A: float
    r0_ohm: float
    r1_ohm: float
    c1_F: float
    ocv_V: float


def pulses_of(tracks: Sequence[SocTrack], capacity_Ah: float, efficiency: float) -> list[Pulse]:
    return [
        pulse
        for track in tracks
        for pulse in read_pulses(track.rows, track.soc(capacity_Ah, efficiency), capacity_Ah)
    ]


def read_pulses(rows: Stretch, soc: Floats, capacity_Ah: float) -> Iterator[Pulse]:
    """Every steady load that is followed by a rest."""
    resting = np.abs(rows.current_A) < REST_C_RATE * capacity_Ah
    edges = [0, *(np.flatnonzero(np.diff(resting)) + 1).tolist(), len(rows)]
    time_s = np.cumsum(rows.dt_s)
    for start, stop, end in zip(edges, edges[1:], edges[2:], strict=False):
        if resting[start] or time_s[end - 1] - time_s[stop - 1] < _LEAST_REST_S:
            continue
        load_A = float(np.median(rows.current_A[start:stop]))
        steady = np.flatnonzero(np.abs(rows.current_A[start:stop] - load_A) < 0.05 * abs(load_A))
        # A row that averages over an edge holds a part of the load.
        if abs(load_A) < _LEAST_C_RATE * capacity_Ah or len(steady) < max(stop - start - 2, 2):
            continue
        last = start + int(steady[-1])
        ended_s = time_s[last] + rows.moved_Ah[last + 1 : stop].sum() * 3600 / load_A
        lasted_s = rows.moved_Ah[start:stop].sum() * 3600 / load_A
        known = stop + np.flatnonzero(np.isfinite(rows.voltage_V[stop:end]))
        early = known[time_s[known] - ended_s <= _RELAXATION_S]
        if len(early) < 5 or not lasted_s > 0:
            continue
        settled_V, polarised_V, tau_s = _relaxation(time_s[early] - ended_s, rows.voltage_V[early])
        r0_ohm = (rows.voltage_V[last] - settled_V - polarised_V) / load_A
        r1_ohm = polarised_V / (-load_A * np.expm1(-lasted_s / tau_s))
        if r0_ohm > 0 and r1_ohm > 0:
            ocv_V = np.median(rows.voltage_V[known[-max(len(known) // 20, 1) :]])
            found = soc[stop], rows.temperature_C[last], load_A, r0_ohm, r1_ohm, tau_s / r1_ohm
            yield Pulse(*[*map(significant, found), significant(ocv_V, 6)])


def _relaxation(time_s: Floats, voltage_V: Floats) -> tuple[float, float, float]:
    """a, b and τ of the best a + b·exp(−t/τ)."""

    def solve(log_tau: float) -> tuple[Floats, float]:
        design = np.column_stack([np.ones(len(time_s)), np.exp(-time_s / np.exp(log_tau))])
        found = np.asarray(np.linalg.lstsq(design, voltage_V)[0], dtype=np.float64)
        return found, float(np.sum((voltage_V - design @ found) ** 2))

    bounds = np.log([max(time_s[0], 0.1), max(time_s[-1], 1.0)])
    log_tau = float(minimize_scalar(lambda each: solve(each)[1], bounds=bounds).x)
    settled_V, polarised_V = solve(log_tau)[0].tolist()
    return settled_V, polarised_V, float(np.exp(log_tau))


def pulse_model(pulses: Sequence[Pulse]) -> tuple[Ocv, Circuit]:
    """The one-RC model of the pulses nearest to room temperature. Close SOCs share a row."""
    room_C = min((pulse.temperature_C for pulse in pulses), key=lambda t: abs(t - 25), default=25)
    groups: list[list[Pulse]] = []
    for pulse in sorted(pulses, key=lambda pulse: pulse.soc):
        if abs(pulse.temperature_C - room_C) <= _SAME_TEMPERATURE_C and 0 <= pulse.soc <= 1:
            if not groups or pulse.soc - groups[-1][0].soc > _SAME_SOC:
                groups.append([])
            groups[-1].append(pulse)
    table = np.array([np.median([astuple(pulse) for pulse in group], axis=0) for group in groups])
    if len(table) < 2 or table[-1, -1] <= table[0, -1]:
        raise InputError(
            "A pulse table needs steady pulses at two SOCs or more, each followed by a rest of "
            f"{_LEAST_REST_S:.0f} s, with a resting voltage that rises with SOC."
        )
    soc, _, _, r0_ohm, r1_ohm, c1_F, ocv_V = table.T
    pair = RcPair(resistance_ohm=_written(r1_ohm), time_constant_s=_written(r1_ohm * c1_F))
    return (
        Ocv(soc=_written(soc), voltage_V=_written(np.maximum.accumulate(ocv_V))),
        Circuit(soc=_written(soc), resistance_ohm=_written(r0_ohm), rc=(pair,)),
    )


def _written(values: Floats) -> tuple[float, ...]:
    return tuple(significant(value, 6) for value in values)
