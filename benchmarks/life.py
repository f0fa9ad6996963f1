"""Life forecasts on four public ageing studies: python -m benchmarks.life

No cell is in its own reference. The constants were chosen on severson, tongji, rwth and NASA's
cells, so isu-ilcc alone shows what to expect of a study that the method has never seen. The use of
groups and of unfinished tests was revised with all four in view.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.common import print_table
from cellbench.app.services.life import forecast_table
from cellbench.estimation.health.lifetime.early import log_life
from cellbench.estimation.health.lifetime.knee import find_knee
from cellbench.estimation.health.lifetime.like import LikeCells
from tests.support import studies
from tests.support.studies import END_OF_LIFE_AH, alone, from_all, score, study, true_life, until

CUTS = (0.25, 0.5, 0.75, 200)
HEADER = ("Study", "25 % of life", "50 %", "75 %", "Cycle 200")


def main():
    with_interval = "median error / inside the interval / its width, in % of life"
    table(f"From the study's other cells: {with_interval}", from_all)
    table(f"The same, told their groups: {with_interval}", from_all, with_groups=True)
    table(f"Without groups, from five check-ups: {with_interval}", from_all, check_ups=5)
    table(f"From three of them, drawn at random: {with_interval}", from_three)
    table(f"From another study's cells, scaled to this size: {with_interval}", from_another_type)
    by_low_end = "median error / low end holds / low end over life, in %"
    for title, check_ups in (("Alone", None), ("Alone, from five check-ups", 5)):
        shown = ("error", "low_holds", "low_over_true")
        table(f"{title}: {by_low_end}", lambda _: alone, check_ups, shown)
    stopped_early()
    knees()
    early_feature()
    speed()


def table(title, like_for, check_ups=None, shown=("error", "inside", "width"), with_groups=False):
    rows = []
    for name in END_OF_LIFE_AH:
        fades = study(name, with_groups)
        like = like_for(fades)
        found = [score(fades, cut, like, check_ups) for cut in CUTS]
        rows.append((name, *(worded(each, shown) for each in found)))
    print_table(title, HEADER, rows)


def worded(scores, shown):
    if scores is None:
        return ""
    error, *others = (100 * getattr(scores, name) for name in shown)
    return " / ".join([f"{error:.1f}", *(f"{each:.0f}" for each in others)])


def from_three(fades):
    rng = np.random.default_rng(0)

    def like(fade):
        size = fade.end_of_life_Ah
        others = [f for f in fades if f is not fade and f.end_of_life_Ah == size and f.has_ended]
        return LikeCells([others[at] for at in rng.choice(len(others), 3, replace=False)])

    return like


def from_another_type(fades):
    """The worst case, since the size does not give them away."""
    others = study(
        "tongji" if fades[0].end_of_life_Ah == END_OF_LIFE_AH["severson"] else "severson"
    )
    by_size = {
        size: LikeCells(
            replace(f, measured_Ah=f.measured_Ah * size / f.end_of_life_Ah, end_of_life_Ah=size)
            for f in others
        )
        for size in {fade.end_of_life_Ah for fade in fades}
    }
    return lambda fade: by_size[fade.end_of_life_Ah]


def stopped_early():
    rows = []
    for name in ("severson", "isu-ilcc"):
        stop = np.median([true_life(fade) for fade in study(name)])
        stopped = [until(fade, stop) for fade in study(name)]
        for kept, fades in (("all", stopped), ("the ended", [f for f in stopped if f.has_ended])):
            found = score(study(name), 0.25, from_all(fades))
            rows.append((name, kept, worded(found, ("error", "bias", "inside"))))
    title = "At 25 % of life, from tests stopped at the median life: error / bias / inside, in %"
    print_table(title, ("Study", "From", "Scores"), rows)


def knees():
    rows = []
    for name in END_OF_LIFE_AH:
        ended = [(fade, life) for fade in study(name) if (life := true_life(fade)) > 0]
        marked = (
            np.mean([find_knee(until(fade, share * life)) > 0 for fade, life in ended])
            for share in (0.5, 0.75, 0.9, np.inf)
        )
        rows.append((name, *(f"{share:.0%}" for share in marked)))
    print_table("Cells with a knee marked", ("Study", "50 % of life", "75 %", "90 %", "End"), rows)


def early_feature():
    found = studies.severson_features()
    train = np.array([each for name, each in found.items() if name.startswith("train")]).T
    rows = []
    for split in ("test1", "test2"):
        features, lives = np.array([e for name, e in found.items() if name.startswith(split)]).T
        errors = np.abs(np.exp([log_life(each, *train)[0] for each in features]) / lives - 1)
        rows.append((split, len(lives), f"{errors.mean():.1%}", f"{np.median(errors):.1%}"))
    title = "The early feature's line alone, fitted on the paper's training cells"
    print_table(title, ("Cells", "Count", "Mean error", "Median error"), rows)

    fades = [replace(fade, early_feature=found[fade.name][0]) for fade in study("severson")]
    rows = [
        (name, worded(score(cells, 100, from_all(cells)), ("error", "inside", "width")))
        for name, cells in (("capacities", study("severson")), ("and the feature", fades))
    ]
    print_table("Severson at cycle 100, from the other cells", ("By", "Scores"), rows)


def speed():
    rows, whole = [], studies.study_path("isu-ilcc")
    with tempfile.TemporaryDirectory() as folder:
        early = Path(folder, "early.csv")
        frame = pl.read_csv(whole, infer_schema_length=None)
        frame.filter(pl.col("Discharge Capacity / Ah").cum_min().over("Cell") > 0.225).write_csv(
            early
        )
        for name, like in (("alone", None), ("from the others", whole)):
            start_s = time.process_time()
            cells = forecast_table(early, END_OF_LIFE_AH["isu-ilcc"], like)
            rows.append((name, len(cells), f"{time.process_time() - start_s:.1f}"))
    print_table("A table of isu-ilcc's cells", ("Forecast", "Cells", "CPU / s"), rows)


if __name__ == "__main__":
    main()
