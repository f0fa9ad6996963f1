"""A generated video: people cross a square before a panning camera, and hide one another."""

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.tracking.boxes.boxes import Boxes, Video

SIZE = (1280, 720)
_FRAMES = 450
_PEOPLE = 26
_FALSE_A_FRAME = 0.5


def generated_scene(seed: int = 0) -> Video:
    random = np.random.default_rng(seed)
    truth = _walks(random)
    centres = truth[..., 0] + truth[..., 2] / 2
    in_view = (centres > 0) & (centres < SIZE[0])
    frames, people = in_view.nonzero()
    shapes, count = truth[in_view], len(frames)
    visible = _visible_shares(truth)[in_view]
    scores = np.clip(1.6 * visible - 0.1, 0, 0.9) + random.normal(0, 0.04, count)
    spread = np.tile(shapes[:, 2:], 2) * [1, 0.3, 1, 0.3] * (0.03 + 0.08 * (1 - visible))[:, None]
    seen = shapes + random.normal(size=(count, 4)) * spread
    found = (scores > 0.1) & (random.random(count) > 0.02)
    false_count = int(_FALSE_A_FRAME * _FRAMES)
    false = shapes[random.integers(count, size=false_count)]
    false[:, 0] = random.uniform(0, SIZE[0] - false[:, 2])
    detections = Boxes.of(
        np.concatenate([frames[found], random.integers(_FRAMES, size=false_count)]) + 1,
        np.vstack([seen[found], false]),
        np.concatenate([scores[found].clip(max=1), random.uniform(0.1, 0.75, false_count)]),
        frame_count=_FRAMES,
    )
    labels = Boxes.of(frames + 1, shapes, identities=people + 1, frame_count=_FRAMES)
    return Video("Generated scene", detections, labels)


def _walks(random: np.random.Generator) -> Floats:
    """Frames × people × left, top, width and height. Nearer people are lower, larger and faster."""
    time = np.arange(_FRAMES)[:, None]

    def sway(shortest: float, longest: float) -> Floats:
        periods = random.uniform(shortest, longest, _PEOPLE)
        waves: Floats = np.sin(2 * np.pi * (time / periods + random.random(_PEOPLE)))
        return waves

    feet = random.uniform(260, 660, _PEOPLE) + 40 * sway(400, 900)
    heights = (0.42 * feet - 30) * random.uniform(0.9, 1.1, _PEOPLE)
    pace = random.choice([-1, 1], _PEOPLE) * random.uniform(0.008, 0.024, _PEOPLE)
    walked = np.cumsum(heights * pace * (1 + 0.5 * sway(120, 400)), axis=0)
    pan = 50 * np.sin(2 * np.pi * time / 240)
    centres = random.uniform(0, SIZE[0], _PEOPLE) + walked - walked.mean(axis=0) + pan
    widths = heights * (0.38 + 0.02 * sway(14, 20))
    return np.stack([centres - widths / 2, feet - heights, widths, heights], axis=2)


def _visible_shares(truth: Floats) -> Floats:
    """What is left of each person by the one in front who covers most."""
    starts, ends = truth[..., :2], truth[..., :2] + truth[..., 2:]
    shared = np.minimum(ends[:, :, None], ends[:, None])
    shared -= np.maximum(starts[:, :, None], starts[:, None])
    in_front = ends[:, None, :, 1] > ends[:, :, None, 1]
    covered = (shared.clip(min=0).prod(axis=3) * in_front).max(axis=2)
    shares: Floats = 1 - covered / truth[..., 2:].prod(axis=2)
    return shares
