"""Box tracking on MOT17: the ablation, and the frame rate beside the `trackers` package.

`--half train` adds the degraded copies that the default was tuned on.
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.common import best_seconds, print_table
from cellbench.estimation.tracking.boxes.ablation import compare, every_form
from cellbench.estimation.tracking.boxes.boxes import Video
from cellbench.estimation.tracking.boxes.settings import DEFAULT_TRACKER, TRACKERS
from cellbench.estimation.tracking.boxes.tracker import BoxTracker, track_boxes
from tests.support.mot import degraded, rough, thinned, videos

SCORES = ("HOTA", "MOTA", "IDF1", "switches")
ADDITIONS = {
    "camera motion": ["camera_share"],
    "trust by score": ["doubt"],
    "padding and height": ["padding", "min_overlap", "height_weight"],
    "weak detections in the first round": ["weak_share", "weak_frames"],
    "the rule against doubles": ["double_overlap"],
    "sure starts": ["sure_score"],
    "coasting": ["coast_frames"],
}


def cells(trial):
    scores = trial.scores
    shares = scores.hota, scores.mota, scores.idf1
    return [*(f"{share:.2f}" for share in shares), scores.identity_switches]


def ablation(sequences):
    trials = compare(sequences, every_form(TRACKERS))
    rows = ([*form, *cells(trial), f"{trial.frames_per_s:,.0f}"] for form, trial in trials.items())
    print_table("Every form", ("tracker", "velocity", "filter", *SCORES, "frames/s"), rows)
    plain = TRACKERS["bytetrack"]
    without = {
        title: replace(TRACKERS[DEFAULT_TRACKER], **{name: getattr(plain, name) for name in names})
        for title, names in ADDITIONS.items()
    }
    rows = ([title, *cells(trial)] for title, trial in compare(sequences, without).items())
    print_table("The default, less one addition", ("without", *SCORES), rows)


def degraded_copies(sequences):
    copies = {"degraded": (degraded, 1, 0), "degraded again": (degraded, 1, 10)}
    copies |= {"degraded, a third of the frames": (degraded, 3, 20), "rough, half": (rough, 2, 0)}
    for title, (spoil, every, first_seed) in copies.items():
        spoilt = [
            Video("", thinned(spoil(each.detections, seed), every), thinned(each.labels, every))
            for seed, each in enumerate(sequences, first_seed)
        ]
        yield from ([title, name, *cells(t)] for name, t in compare(spoilt, TRACKERS).items())


def frame_rates(sequences):
    """Each gets its input ready-made, with only the detections that it uses."""
    import supervision
    import trackers

    def frames(least):
        for video in sequences:
            boxes = video.detections.where(video.detections.scores >= least)
            spans = boxes.spans(np.arange(1, boxes.frame_count + 1))
            yield [(boxes.rectangles[rows], boxes.scores[rows]) for rows in spans]

    def for_peer(shapes, scores):
        corners = np.hstack([shapes[:, :2], shapes[:, :2] + shapes[:, 2:]])
        return [supervision.Detections(corners, confidence=scores)]

    def frame_by_frame(kind, least, convert=lambda *frame: frame):
        inputs = [[convert(*frame) for frame in video] for video in frames(least)]

        def job():
            for video in inputs:
                tracker = kind()
                for frame in video:
                    tracker.update(*frame)

        return job

    jobs = {
        "`trackers` SORT": frame_by_frame(trackers.SORTTracker, 0.6, for_peer),
        "`trackers` ByteTrack": frame_by_frame(trackers.ByteTrackTracker, 0.1, for_peer),
        "default, whole files": lambda: [track_boxes(each.detections) for each in sequences],
        "default, `update` a frame at a time": frame_by_frame(BoxTracker, 0.1),
    }
    count = sum(each.detections.frame_count for each in sequences)
    rates = {title: count / best_seconds(job) for title, job in jobs.items()}
    peer = max(list(rates.values())[:2])
    return [[title, f"{rate:,.0f}", f"{rate / peer:.1f}×"] for title, rate in rates.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=("val", "train"), default="val")
    half = parser.parse_args().half
    sequences = videos(half)
    ablation(sequences)
    if half == "train":
        print_table("Degraded copies", ("copy", "tracker", *SCORES), degraded_copies(sequences))
    header = ("tracker", "frames/s of CPU time", "to the faster peer")
    print_table("Frame rates", header, frame_rates(sequences))


if __name__ == "__main__":
    main()
