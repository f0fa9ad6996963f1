"""Boxes as a MOTChallenge file."""

import os
from pathlib import Path

from cellbench.estimation.core.text import replacing
from cellbench.estimation.tracking.boxes.boxes import Boxes


def write_boxes(boxes: Boxes, path: str | os.PathLike[str]) -> None:
    columns = boxes.frames, boxes.identities, *boxes.rectangles.T, boxes.scores
    rows = zip(*(column.tolist() for column in columns), strict=True)
    line = "{},{},{:.8g},{:.8g},{:.8g},{:.8g},{:.4g},-1,-1,-1\n"
    with replacing(Path(path)) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.writelines(line.format(*row) for row in rows)
