"""Follow boxes through a video's detections, with MOTChallenge files in and out."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import finite_number, fraction, positive_integer, refuse_flags
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.services.box_tracking import read_videos, track_video
from cellbench.app.services.files import refuse_overwriting
from cellbench.db.exporters.mot import write_boxes
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import in_turn
from cellbench.estimation.tracking.boxes.ablation import compare, every_form
from cellbench.estimation.tracking.boxes.boxes import Video
from cellbench.estimation.tracking.boxes.metrics import Scores
from cellbench.estimation.tracking.boxes.settings import (
    DEFAULT_TRACKER,
    FILTERS,
    MODELS,
    TRACKERS,
    tracker_settings,
)

_SETTINGS = ("model", "filter", "damping", "high_score", "low_score", "lost_frames")
_SCORE_TITLES = ("HOTA", "MOTA", "IDF1", "switches")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "detections",
        metavar="DET",
        type=Path,
        nargs="?",
        help="a file of detections, or a folder of sequences; without one, a generated scene",
    )
    parser.add_argument("--out", type=Path, help="the result: a file, or a folder for a folder")
    parser.add_argument("--labels", metavar="GT", type=Path, help="score against this file")
    parser.add_argument(
        "--tracker", type=str.lower, help=f"{', '.join(TRACKERS)} (default: {DEFAULT_TRACKER})"
    )
    parser.add_argument(
        "--ablation", action="store_true", help="score every tracker, model and filter"
    )
    group = parser.add_argument_group("in place of the tracker's own settings")
    group.add_argument("--model", help=f"of the velocity: {', '.join(MODELS)}")
    group.add_argument("--filter", help=", ".join(FILTERS))
    group.add_argument("--damping", type=fraction, help="the share of velocity that a frame keeps")
    group.add_argument("--high-score", type=finite_number, help="the least for a strong detection")
    group.add_argument("--low-score", type=finite_number, help="the least for a weak detection")
    group.add_argument("--lost-frames", type=positive_integer, help="how long a lost track lives")


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.ablation:
        return _ablation(arguments)
    tracker = arguments.tracker or DEFAULT_TRACKER
    settings = tracker_settings(tracker, **picked(arguments, *_SETTINGS))
    refuse_overwriting(arguments.out, arguments.detections, arguments.labels)
    videos = read_videos(arguments.detections, arguments.labels)
    runs, scores = [], {}
    for video, share in in_turn(videos, arguments.progress):
        tracked, scored = track_video(video, settings, share)
        runs.append(tracked)
        if arguments.out:
            write_boxes(tracked.boxes, _result_file(arguments, video))
        if scored is not None:
            scores[video.name] = scored
    frames = sum(each.boxes.frame_count for each in runs)
    rate = frames / sum(each.duration_s for each in runs)
    tracks = sum(each.boxes.identity_count for each in runs)
    warnings = list(dict.fromkeys(each.warning for each in runs if each.warning))
    fields: dict[str, object] = {
        "tracker": tracker,
        "simulated": arguments.detections is None,
        "frames": frames,
        "frames_per_s": rate,
        "tracks": tracks,
        "warnings": warnings,
    }
    lines = [f"{tracker}: {tracks:,} tracks in {frames:,} frames, at {rate:,.0f} frames/s"]
    if scores:
        total = Scores.combined(scores.values())
        fields |= _score_fields(total)
        rows = [*scores.items(), *[("together", total)] * (len(scores) > 1)]
        lines.append(text_table(("", *_SCORE_TITLES), [(n, *_score_cells(s)) for n, s in rows]))
    return Outcome(fields, "\n".join([*lines, *warnings]))


def _result_file(arguments: argparse.Namespace, video: Video) -> Path:
    out: Path = arguments.out
    if arguments.detections is None or not arguments.detections.is_dir():
        return out
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made a folder: {error.strerror}.") from None
    return out / f"{video.name}.txt"


def _ablation(arguments: argparse.Namespace) -> Outcome:
    refuse_flags(arguments, ("out", *_SETTINGS), "does not go with --ablation.")
    forms = every_form([arguments.tracker] if arguments.tracker else TRACKERS)
    trials = compare(read_videos(arguments.detections, arguments.labels), forms, arguments.progress)
    names = ("tracker", "model", "filter")
    listed = [
        {**dict(zip(names, form, strict=True)), **_score_fields(scores), "frames_per_s": rate}
        for form, (scores, rate) in trials.items()
    ]
    rows = [
        (*form, *_score_cells(scores), f"{rate:,.0f}") for form, (scores, rate) in trials.items()
    ]
    text = text_table((*names, *_SCORE_TITLES, "frames/s"), rows)
    simulated = arguments.detections is None
    return Outcome(
        {"simulated": simulated, "trials": listed}, "On a generated scene\n" * simulated + text
    )


def _score_fields(scores: Scores) -> dict[str, object]:
    names = ("hota", "mota", "idf1", "identity_switches", "false_positives", "misses")
    return picked(scores, *names)


def _score_cells(scores: Scores) -> list[object]:
    shares = scores.hota, scores.mota, scores.idf1
    return [*(f"{share:.2f}" for share in shares), scores.identity_switches]
