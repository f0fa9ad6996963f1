"""Public ageing studies, and forecasts of their cells from a part of each one's life."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from cellbench.estimation.health.life import forecast_life
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.early import early_feature
from cellbench.estimation.health.lifetime.like import LikeCells
from tests.support.shared import shared_path

END_OF_LIFE_AH = {"severson": 0.885, "tongji": 2.8, "rwth": 1.48, "isu-ilcc": 0.2}
_TONGJI_BLEND_AH = 2.0


class Scores(NamedTuple):
    """Shares. A cell without a finite forecast counts as infinitely far off."""

    cells: int
    error: float
    inside: float
    low_holds: float
    low_over_true: float
    width: float
    bias: float


def study_path(name):
    return shared_path(f"ageing/{name}.csv.gz")


@cache
def study(name, with_groups=False):
    """Read without the product's importer."""
    fades = []
    for rows in pl.read_csv(study_path(name), infer_schema_length=None).partition_by("Cell"):
        capacity_Ah, end_Ah = rows["Discharge Capacity / Ah"], END_OF_LIFE_AH[name]
        end_Ah = _TONGJI_BLEND_AH if name == "tongji" and capacity_Ah[0] < 2.7 else end_Ah
        names = str(rows["Cell"][0]), str(rows["Group"][0]) if with_groups else ""
        fades.append(Fade.of(rows["Cycle Count / 1"], capacity_Ah, end_Ah, *names))
    return fades


def true_life(fade):
    """The last downward crossing of the measured capacities; NaN if the test ended above."""
    last = np.flatnonzero(fade.measured_Ah > fade.end_of_life_Ah)[-1]
    if last == len(fade) - 1:
        return np.nan
    (above, below), (start, end) = fade.measured_Ah[last : last + 2], fade.cycle[last : last + 2]
    return start + (end - start) * (above - fade.end_of_life_Ah) / (above - below)


def until(fade, cycle, check_ups=None):
    kept = np.flatnonzero(fade.cycle <= cycle)
    if check_ups and len(kept) > check_ups:
        kept = kept[np.linspace(0, len(kept) - 1, check_ups).round().astype(int)]
    return replace(fade, cycle=fade.cycle[kept], measured_Ah=fade.measured_Ah[kept])


def from_all(fades):
    like = LikeCells(fades)
    return lambda fade: like


def alone(fade):
    return None


def score(fades, cut, like_for, check_ups=None):
    """`cut` is a share of each life, or a cycle. It leaves out cells with under two capacities."""
    rows = []
    for fade in fades:
        true = true_life(fade)
        seen = until(fade, cut * true if cut < 1 else cut, check_ups)
        if true > cut and len(seen) > 1:
            life = forecast_life(seen, like_for(fade))
            found = (life.life_low, life.life_cycles, life.life_high) if life else [np.inf] * 3
            rows.append(np.array(found) / true)
    if not rows:
        return None
    low, median, high = np.array(rows).T
    return Scores(
        len(rows),
        np.median(np.abs(median - 1)),
        np.mean((low <= 1) & (high >= 1)),
        np.mean(low <= 1),
        np.median(low),
        np.median(high - np.minimum(low, 1e9)),
        np.median(median - 1),
    )


def severson_features():
    """By cell: the early feature, and the published life."""
    found = {}
    for rows in pl.read_csv(study_path("severson-qv")).partition_by("Cell"):
        curves = [
            (
                rows["Voltage / V"].to_numpy(),
                rows[f"Discharge Capacity At Cycle {n} / Ah"].to_numpy(),
            )
            for n in (10, 100)
        ]
        found[rows["Cell"][0]] = early_feature(*curves), rows["Cycle Life / 1"][0]
    return found
