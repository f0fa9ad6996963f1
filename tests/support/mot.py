"""The MOT17 halves, degraded copies of the train half, and TrackEval as the reference scorer."""

import contextlib
import io
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from cellbench.db.exporters.mot import write_boxes
from cellbench.db.importers.tables.mot import read_videos
from cellbench.estimation.tracking.boxes.boxes import Boxes
from cellbench.estimation.tracking.boxes.scene import generated_scene
from tests.support.shared import shared_path


def videos(half):
    """Those of the 'train' or the 'val' half."""
    return read_videos(shared_path(f"mot/mot17-{half}-half"))


def write_sequence(folder, seed=0, frame_count=450):
    """A generated scene in MOTChallenge's layout. Returns its file of detections."""
    scene = generated_scene(seed)
    for name, boxes in (("det", scene.detections), ("gt", scene.labels)):
        (folder / name).mkdir(parents=True)
        write_boxes(boxes, folder / name / f"{name}.txt")
    (folder / "seqinfo.ini").write_text(f"[Sequence]\nseqLength={frame_count}\n")
    return folder / "det/det.txt"


def degraded(detections, seed):
    """As from a detector that has not seen the frames: the less sure it was, the worse it gets."""
    random = np.random.default_rng(seed)
    shapes, doubt = detections.rectangles, np.clip(0.97 - detections.scores, 0.03, 0.3)
    centres = shapes[:, :2] + shapes[:, 2:] / 2
    # Errors last: they vary smoothly with place and time.
    where = np.column_stack([centres / 60, detections.frames / 8])
    waves = np.sin(where @ random.normal(size=(3, 20)) + random.uniform(0, 7, 20))
    errors = waves.reshape(-1, 5, 4).sum(axis=2) / np.sqrt(2) + random.normal(
        0, 0.5, (len(where), 5)
    )
    offsets = errors[:, :4] * np.tile(shapes[:, 2:], 2) * [1, 0.4, 1.4, 0.6] * doubt[:, None] * 0.25
    sizes = np.maximum(shapes[:, 2:] + offsets[:, 2:], 1)
    rectangles = np.hstack([centres + offsets[:, :2] - sizes / 2, sizes])
    # Scores err both ways, so that some of the detector's false candidates grow strong.
    sure = detections.scores.clip(0.01, 0.99)
    scores = expit(logit(sure) + 4 * doubt * (errors[:, 4] - 0.4))
    # The most hidden people are found only by a detector that has learnt them by heart.
    missed = (errors[:, 4] < 0) & (sure < 0.75)
    return replace(detections, rectangles=rectangles, scores=scores).where(~missed)


def rough(detections, seed):
    """As from an older detector: jittery, flickering, and too sure of itself, even when wrong."""
    random = np.random.default_rng(seed)
    kept = detections.where(detections.scores > random.uniform(0.4, 0.95, len(detections)))
    false = kept.where(random.random(len(kept)) < 0.06)
    moved = false.rectangles + np.outer(random.normal(0, 200, len(false)), [1, 0, 0, 0])
    shapes = np.vstack([kept.rectangles, moved])
    jitter = random.normal(size=shapes.shape) * np.tile(shapes[:, 2:], 2) * [0.06, 0.025, 0.1, 0.04]
    jitter[:, :2] -= jitter[:, 2:] / 2
    scores = np.concatenate([kept.scores**0.3, random.uniform(0.5, 0.98, len(false))])
    frames = np.concatenate([kept.frames, false.frames])
    return Boxes.of(frames, shapes + jitter, scores, frame_count=detections.frame_count)


def thinned(boxes, every):
    """The same video at a lower frame rate."""
    kept = boxes.where((boxes.frames - 1) % every == 0)
    frames = (kept.frames - 1) // every + 1
    return Boxes.of(frames, kept.rectangles, kept.scores, kept.identities, kept.classes)


def trackeval_scores(labels_file, result_file, frame_count, benchmark="MOT17"):
    """HOTA, MOTA and IDF1 in per cent, and the identity switches."""
    import trackeval

    config = {
        "GT_LOC_FORMAT": str(labels_file),
        "TRACKERS_FOLDER": str(result_file.parent.parent),
        "TRACKERS_TO_EVAL": [result_file.parent.name],
        "TRACKER_SUB_FOLDER": "",
        "SKIP_SPLIT_FOL": True,
        "SEQ_INFO": {result_file.stem: frame_count},
        "BENCHMARK": benchmark,
    }
    with contextlib.redirect_stdout(io.StringIO()):
        files = trackeval.datasets.MotChallenge2DBox(config)
        raw = files.get_raw_seq_data(result_file.parent.name, result_file.stem)
        data = files.get_preprocessed_seq_data(raw, "pedestrian")
        kinds = trackeval.metrics.HOTA, trackeval.metrics.CLEAR, trackeval.metrics.Identity
        hota, clear, identity = (kind().eval_sequence(data) for kind in kinds)
    return 100 * hota["HOTA"].mean(), 100 * clear["MOTA"], 100 * identity["IDF1"], clear["IDSW"]
