"""How each pass of a repeat changes the cell, and how far ahead that can be trusted."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cellbench.app.engine.dry_run.model_cell import CellMark, fading_sum

# Little enough that nothing comes and goes between the two sides of a leap.
_SOC_A_LEAP = 0.05
_CELSIUS_A_LEAP = 5.0
# By how much a leap may be out, to judge by the pass after it.
_SOC_ERROR, _SOC_ERROR_SHARE = 2e-4, 0.05
_CELSIUS_ERROR = 0.1
_TIME_ERROR_SHARE = 0.02


@dataclass
class Outline:
    """What happened in a pass, apart from the amounts."""

    endings: set[tuple[int, str]] = field(default_factory=set)
    """By line: what ended a step and what it was computed from, or how a check came out."""
    play: dict[int, float] = field(default_factory=dict)
    """For each battery that a step brought to a voltage or an SOC, the SOC of one sample there."""
    floating_cleared: bool = False
    """Time above the voltage limit was made up for in full."""

    def widen(self, other: "Outline") -> None:
        self.endings |= other.endings
        self.floating_cleared |= other.floating_cleared
        for battery, play in other.play.items():
            self.play[battery] = max(self.play.get(battery, 0.0), play)


class Mark(NamedTuple):
    """How things stand at the end of a pass."""

    outline: Outline
    cells: tuple[CellMark, ...]
    temperature_C: float
    elapsed_s: float
    """Of the repeat."""
    energy_Wh: float
    time_s: float
    """Of the whole protocol, without what is taken to never end."""
    charged_Ah: float
    """All that has gone in, with nothing taken off for what came out."""
    one_way_Ah: tuple[float, ...]
    floating_s: float
    intervals: int
    cycles: int
    """As `Next cycle` counts."""
    results: int


def _drifts(before: Mark, after: Mark) -> list[float]:
    """Each battery's change of SOC. What a step's end puts right again in every pass is none."""
    changes = [new.soc - old.soc for old, new in zip(before.cells, after.cells, strict=True)]
    play = after.outline.play
    return [
        0.0 if abs(each) <= play.get(index, 0.0) else each for index, each in enumerate(changes)
    ]


def _floats_on(before: Mark, after: Mark) -> bool:
    """Time above the voltage limit adds up by rules of its own, and is never leapt over."""
    return after.floating_s > before.floating_s and not after.outline.floating_cleared


def _are_alike(before: Mark, after: Mark) -> bool:
    return before.outline.endings == after.outline.endings and not _floats_on(before, after)


class Trend:
    """Drawn from the last two passes."""

    def __init__(self, first: Mark, before: Mark, after: Mark) -> None:
        self._first, self.before, self.after = first, before, after
        self.pass_s = after.elapsed_s - before.elapsed_s
        self.warming_C = after.temperature_C - before.temperature_C
        self._drifts = _drifts(before, after)
        # A hold lets a drift die away.
        self._log_ratios = [
            math.log(min(new / old, 1.0)) if new * old > 0 else -math.inf
            for old, new in zip(_drifts(first, before), self._drifts, strict=True)
        ]

    @property
    def holds(self) -> bool:
        return _are_alike(self.before, self.after) and not _floats_on(self._first, self.before)

    @property
    def most_passes(self) -> float:
        shares = [abs(each) / _SOC_A_LEAP for each in self._drifts]
        share = max(*shares, abs(self.warming_C) / _CELSIUS_A_LEAP)
        return 1 / share if share else math.inf

    def soc_changes(self, passes: int) -> list[float]:
        return [
            drift * fading_sum(log_ratio, passes)
            for drift, log_ratio in zip(self._drifts, self._log_ratios, strict=True)
        ]

    def is_borne_out(self, passes: int, landed: Mark, after: Mark) -> bool:
        """Whether the pass that follows a leap is what this trend foretold."""
        leapt, further = self.soc_changes(passes), self.soc_changes(passes + 1)
        for change, then, drift in zip(leapt, further, _drifts(landed, after), strict=True):
            if passes * abs(then - change - drift) > _SOC_ERROR + _SOC_ERROR_SHARE * abs(change):
                return False
        off_s = after.elapsed_s - landed.elapsed_s - self.pass_s
        off_C = after.temperature_C - landed.temperature_C - self.warming_C
        return (
            _are_alike(landed, after)
            and passes * abs(off_s) <= _TIME_ERROR_SHARE * after.elapsed_s
            and passes * abs(off_C) <= _CELSIUS_ERROR
        )
