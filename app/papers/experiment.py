"""A published figure beside ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from numpy.typing import ArrayLike


class Paper(StrEnum):
    AHMED = "Ahmed 2019"
    MITCHELL = "Mitchell 2018"
    NUCULAJ = "Nuculaj 2024"
    SU = "Su 2024"
    TUNGA = "Tunga 2018"


Figure = float | str | Sequence[float]


@dataclass(frozen=True, eq=False)
class Plot:
    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]]
    """x and y, by the name in the legend."""
    log_y: bool = False


@dataclass(frozen=True, eq=False)
class Experiment:
    paper: Paper
    name: str
    published: Figure
    measured: Figure
    agrees: bool
    """Worked out from the measurement by the rule in `criterion`."""
    criterion: str
    """Such as 'within 10 %' or 'at most the published value'."""
    unit: str = ""
    note: str = ""
    """What we chose where the thesis is silent, and why we differ if we do."""
    plots: Sequence[Plot] = field(default_factory=tuple)
