"""What the operator asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from cellbench.app.engine.versioned import Versioned
from cellbench.db.store.records import Provenance
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Reaction
from cellbench.estimation.core.errors import InputError

if TYPE_CHECKING:
    from cellbench.estimation.cell.model import Cell
    from cellbench.instruments.config.spec import BenchSpec


@dataclass(frozen=True, kw_only=True)
class RunRequest:
    protocol: str = ""
    """A name or a path. With `protocol_text` it only labels the run and locates its profiles."""
    protocol_text: str | None = None
    bench: str = "sim"
    cell: str | None = None
    """By default, the one that the bench names."""
    db: str | None = None
    name: str = ""
    cell_label: str = ""
    """The physical cell under test, which ties its sessions together."""
    speed: float | None = None
    """Times real time, on a simulated bench; `math.inf` never waits. By default 1, and on a
    resume what it was."""
    sample_rate_Hz: float | None = None
    limits_confirmed: bool = False
    estimators: tuple[str, ...] = ()
    soc0: float | None = None
    reactions: Mapping[AlarmKind, Reaction] = field(default_factory=dict)
    """A kind that is not named warns, unless its alarm says that it trips."""
    webhook: str | None = None
    inject: tuple[str, ...] = ()
    resume_session: int | None = None
    """The protocol, bench, cell and settings then come from that session."""
    skip_step: bool = False
    """Resume with the step after the one that the session ended in."""
    manual: bool = False
    """Control by hand, with no protocol."""
    review: bool = False
    """Wait for `confirm` before the start if there are limits that only the PC holds, or if
    a resume finds the bench changed."""
    accept_changes: bool = False
    """Resume although the bench is not as it was left. With neither, that refuses the run."""
    wait_until_cool: bool = False
    """After a trip for heat or a short, the run is not settled until its cell has cooled."""
    parameters: Mapping[str, str] = field(default_factory=dict)
    """Values for the protocol's parameters, written as in it, such as {"rate": "C/2"}."""
    lot: str = ""
    """The cell under test is filed under it."""
    operator: str = ""
    queued_test: int | None = None
    """Set by a queue: the test that leaves it as the session begins."""


@dataclass(frozen=True)
class RunSettings(Versioned):
    """The fields of a request that its session keeps. A webhook's address is often a secret."""

    protocol: str
    manual: bool
    speed: float | str | None
    """JSON has no infinity, so that is "max"."""
    sample_rate_Hz: float | None
    estimators: tuple[str, ...]
    soc0: float | None
    reactions: Mapping[AlarmKind, Reaction]
    inject: tuple[str, ...]
    parameters: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class PlanFile(Versioned):
    """A plan as its engine and its guard are handed it, with its files as text."""

    provenance: Provenance
    request: RunRequest
    wired: bool
    revision: int = 0
    """Of the protocol in `provenance`."""


def reaction_to(alarm: Alarm, chosen: Mapping[AlarmKind, Reaction]) -> Reaction:
    return chosen.get(alarm.kind, Reaction.TRIP if alarm.trips else Reaction.WARN)


def default_reaction_in_words() -> str:
    return (
        "By default an internal short trips the run if the cell heats or its voltage collapses, "
        "and every other alarm warns."
    )


def cell_on_bench(bench: BenchSpec, cell: str | None = None) -> Cell:
    """The named cell or the bench's own, with the pack's counts from whichever file gives them."""
    from cellbench.estimation.cell.file import load_cell

    name = cell or bench.cell
    if name is None:
        raise InputError(f"The bench '{bench.name}' names no cell. Choose one with --cell.")
    loaded = load_cell(name)
    counts = (bench.series, bench.parallel)
    if (loaded.series, loaded.parallel) in (counts, (1, 1)):
        return replace(loaded, series=bench.series, parallel=bench.parallel)
    if counts != (1, 1) or bench.taps:
        raise InputError(
            f"The cell '{loaded.name}' is {loaded.series} in series by {loaded.parallel} in "
            f"parallel, and the bench '{bench.name}' is {counts[0]} by {counts[1]}. Correct one."
        )
    return loaded
