"""Su's damped velocity and reduced-order filter in SORT and ByteTrack (chapter 4).

The thesis uses MOT17, which may not be bundled. Generated scenes stand in, so only the changes
that each idea makes are set beside the published ones, and never the scores themselves.
"""

from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.tracking.boxes.ablation import compare
from cellbench.estimation.tracking.boxes.scene import generated_scene
from cellbench.estimation.tracking.boxes.settings import tracker_settings

SCENES = 4
_DAMPINGS = (0.9, 0.94, 0.97, 0.99, 1.0)
_PUBLISHED = {"SORT": (0.3, -0.1), "ByteTrack": (0.2, 0.0)}
"""What damping and the reduced order each add to IDF1, from Tables 4.1 and 4.3."""
_STAND_IN = (
    "The thesis measured on the validation half of MOT17, which may not be bundled; this is on "
    "generated scenes, whose people hold their pace, which favours a constant velocity. "
    "With the MOT17 files, run `cellbench track FOLDER --ablation`."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    forms = [*((damping, "full") for damping in _DAMPINGS), (1.0, "two-step")]
    candidates = {
        (title, damping, form): tracker_settings(
            title.lower(), model="damped", damping=damping, filter=form
        )
        for title in _PUBLISHED
        for damping, form in forms
    }
    trials = compare([generated_scene(seed) for seed in range(SCENES)], candidates, progress)
    experiments = []
    for title, (by_damping, by_reducing) in _PUBLISHED.items():
        idf1 = {damping: trials[title, damping, "full"].scores.idf1 for damping in _DAMPINGS}
        damped = idf1[0.97] - idf1[1.0]
        reduced = trials[title, 1.0, "two-step"].scores.idf1 - idf1[1.0]
        curve = {title: (_DAMPINGS, list(idf1.values()))}
        experiments += [
            Experiment(
                Paper.SU,
                f"{title} on generated scenes: IDF1 gained by damping the velocity, φ = 0.97",
                by_damping,
                damped,
                damped > 0,
                "a gain",
                "points",
                _STAND_IN,
                [Plot("Generated scenes", "Share of the velocity kept", "IDF1 / %", curve)],
            ),
            Experiment(
                Paper.SU,
                f"{title} on generated scenes: IDF1 gained by the reduced-order filter",
                by_reducing,
                reduced,
                reduced >= by_reducing - 0.5,
                "at most 0.5 below the published value",
                "points",
                _STAND_IN,
            ),
        ]
    return experiments
