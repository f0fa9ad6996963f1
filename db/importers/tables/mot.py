"""MOTChallenge files: detections, labels, and the `seqinfo.ini` and images beside them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellbench.db.importers.formats.opening import naming, open_grids
from cellbench.db.importers.tables.numeric_table import (
    NumericTable,
    find_numbers,
    read_numeric_table,
)
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.text import read_text
from cellbench.estimation.tracking.boxes.boxes import MAX_FRAMES, PEDESTRIAN, Boxes, Video

_HEADINGS = {
    "frame": ("(frame|image)(id|no|number|index|idx)?",),
    "identity": ("(track|object|target)?(id|identity)|track|object",),
    # In MOTChallenge's own header, a bare x and y are world coordinates.
    "left": ("(b?box|bb)?(left|x1|xmin)", "(b?box|bb)?x"),
    "top": ("(b?box|bb)?(top|y1|ymin)", "(b?box|bb)?y"),
    "width": ("(b?box|bb)?(width|w)",),
    "height": ("(b?box|bb)?(height|h)",),
    "score": (".*score|conf.*|prob.*|flag|consider.*",),
    "class": ("(class|category)(id)?",),
}
_EXPECTED = "MOTChallenge's columns are frame, identity, left, top, width, height and score."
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
    """The columns in MOTChallenge's order, with -1 for those that a header leaves out."""
    with naming(Path(path)):
        headings = _headings(Path(path))
    table = read_numeric_table(path, allow_empty=True, needed=headings.values())
    if not len(table):
        return NumericTable(table.source, (), np.empty((0, 6)), table.lines)
    if headings:
        absent = np.full(len(table), -1.0)
        columns = [table.column(headings[n]) if n in headings else absent for n in _HEADINGS]
        return NumericTable(table.source, (), np.column_stack(columns), table.lines)
    if (width := table.values.shape[1]) < 6:
        raise InputError(f"{table.source}: has only {width} columns. {_EXPECTED}")
    return table


def _headings(path: Path) -> dict[str, str]:
    """What the file calls each column, if it has a header."""
    for grid in open_grids(path):
        if start := find_numbers(grid.head):
            return _recognised([cell.lstrip("#% ") for cell in start[0].cells]) if start[0] else {}
        # A video may be without boxes, but its file then holds at most comments and a header.
        for line, cells in grid.head:
            if not re.match("#|frame|image", cells[0].casefold()):
                raise InputError(f"has no rows of numbers, but other text in line {line}.")
    return {}


def _recognised(names: list[str]) -> dict[str, str]:
    keys = {name: re.sub(r"[(\[].*|[^a-z0-9]", "", name.casefold()) for name in names if name}
    found = {}
    for column, patterns in _HEADINGS.items():
        fitting = [name for each in patterns for name in keys if re.fullmatch(each, keys[name])]
        if fitting:
            found[column] = fitting[0]
        # A heading that is not understood may be the score's, which must not be passed over.
        elif column not in ("identity", "class") and (column != "score" or len(keys) > len(found)):
            raise InputError(f"has no column headed '{column}'. {_EXPECTED}")
    return found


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
