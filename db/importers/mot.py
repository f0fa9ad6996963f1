"""MOTChallenge files: detections, labels, and the `seqinfo.ini` and images beside them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellbench.db.importers.numeric_table import NumericTable, read_numeric_table
from cellbench.db.importers.opening import open_grids
from cellbench.estimation.errors import InputError
from cellbench.estimation.tracking.boxes.boxes import MAX_FRAMES, PEDESTRIAN, Boxes, Video
from cellbench.estimation.userfiles.text import read_text

_COLUMNS = ("frame", "identity", "left", "top", "width", "height", "score")
_HEADINGS = (
    "frame|image",
    "id|track|object",
    "left|^(bb)?x(1|min)?$",
    "top|^(bb)?y(1|min)?$",
    "width|^(bb)?w$",
    "height|^(bb)?h$",
)
_COLUMNS_WITH_CLASSES = (8, 9)
"""MOT16 and later. Labels of MOT15 have ten columns, which end in world coordinates."""
_IMAGE_ENDINGS = {".jpg", ".jpeg", ".png", ".bmp"}


@dataclass(frozen=True)
class SequenceInfo:
    """What lies around `SEQUENCE/det/det.txt`. Zero and None stand for what is not there."""

    frame_count: int = 0
    frame_rate_Hz: int = 0
    size: tuple[int, int] = (0, 0)
    labels: Path | None = None
    images: Path | None = None


def read_detections(path: str | os.PathLike[str]) -> Boxes:
    """Without a column of scores, or with -1 throughout it, every detection is certain."""
    table = _read(path)
    values = table.values
    has_scores = values.shape[1] > 6 and (values[:, 6] != -1).any()
    return Boxes.of(
        values[:, 0],
        values[:, 2:6],
        values[:, 6] if has_scores else 1.0,
        frame_count=read_sequence_info(path).frame_count,
        place=lambda row: f"{table.source}: line {table.lines[row]}",
    )


def read_labels(path: str | os.PathLike[str]) -> Boxes:
    """Ground truth, or a tracker's result."""
    table = _read(path)
    values, width = table.values, table.values.shape[1]
    has_classes = width in _COLUMNS_WITH_CLASSES and (values[:, 7] != -1).any()
    boxes = Boxes.of(
        values[:, 0],
        values[:, 2:6],
        values[:, 6] if width > 6 else 1.0,
        values[:, 1],
        values[:, 7] if has_classes else PEDESTRIAN,
        place=lambda row: f"{table.source}: line {table.lines[row]}",
    )
    lines = table.lines[np.argsort(values[:, 0], kind="stable")]
    boxes.check_identities(lambda row: f"{table.source}: line {lines[row]}")
    return boxes


def read_videos(folder: Path) -> list[Video]:
    """A sequence's folder, or a folder of such, each with its labels if it has any."""
    files = [*folder.glob("det/det.txt")] or sorted(folder.glob("*/det/det.txt"))
    if not files:
        raise InputError(f"{folder}: has no det/det.txt, and nor has any folder in it.")
    videos = []
    for file in files:
        name, labels = file.absolute().parent.parent.name, read_sequence_info(file).labels
        videos.append(Video(name, read_detections(file), read_labels(labels) if labels else None))
    return videos


def _read(path: str | os.PathLike[str]) -> NumericTable:
    table = read_numeric_table(path, allow_empty=True)
    if not len(table):
        _refuse_other_text(Path(path))
        return NumericTable(table.source, (), np.empty((0, 6)), table.lines)
    expected = f"MOTChallenge's columns are {', '.join(_COLUMNS)}."
    if (width := table.values.shape[1]) < 6:
        raise InputError(f"{table.source}: has only {width} columns. {expected}")
    for index, (name, heading) in enumerate(zip(table.names, _HEADINGS, strict=False)):
        if not re.search(heading, re.sub(r"[^a-z0-9]", "", name.casefold())):
            raise InputError(f"{table.source}: column {index + 1} is headed '{name}'. {expected}")
    return table


def _refuse_other_text(path: Path) -> None:
    """A video may be without boxes, but its file then holds at most comments and a header."""
    for grid in open_grids(path):
        for line, cells in grid.head:
            if not re.match(f"#|(?:{_HEADINGS[0]})", cells[0].casefold()):
                raise InputError(f"{path}: has no rows of numbers, but other text in line {line}.")


def read_sequence_info(detections: str | os.PathLike[str]) -> SequenceInfo:
    folder = Path(detections).absolute().parent
    if folder.name.casefold() != "det":
        return SequenceInfo()
    file = folder.parent / "seqinfo.ini"
    pairs = (line.partition("=") for line in read_text(file).splitlines()) if file.is_file() else ()
    entries = {key.strip().casefold(): value.strip() for key, _, value in pairs}

    def number(key: str) -> int:
        text = entries.get(key.casefold()) or "0"
        if not re.fullmatch(r"[0-9]{1,9}([.,][0-9]*)?", text) or (
            (value := round(float(text.replace(",", ".")))) > MAX_FRAMES
        ):
            raise InputError(f"{file}: {key} is '{text[:40]}', not a number up to {MAX_FRAMES:,}.")
        return value

    labels, images = folder.parent / "gt" / "gt.txt", folder.parent / entries.get("imdir", "img1")
    return SequenceInfo(
        number("seqLength"),
        number("frameRate"),
        (number("imWidth"), number("imHeight")),
        labels if labels.is_file() else None,
        images if images.is_dir() else None,
    )


def frame_images(folder: Path) -> dict[int, Path]:
    """Images by frame: the last number in a name, counted from 1 even if the names start at 0."""
    try:
        files = sorted(file for file in folder.iterdir() if file.suffix.lower() in _IMAGE_ENDINGS)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}.") from None
    numbered = {int(n[-1]): file for file in files if (n := re.findall("[0-9]+", file.stem))}
    if not numbered:
        raise InputError(f"{folder}: has no numbered images, such as 000001.jpg.")
    return {number + (0 in numbered): file for number, file in numbered.items()}
