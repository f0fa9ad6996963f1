"""What the logs of one session, or of all of a cell's, say of the cell."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, in_turn
from cellbench.estimation.health.series import Kind

if TYPE_CHECKING:
    from cellbench.db.store.figure_cache import Sources
    from cellbench.db.store.reader import StoreReader
    from cellbench.estimation.health.history import CellHistory


@dataclass(frozen=True, eq=False)
class FadeCurve:
    """The capacities that a cell's SOH and its forecast follow. All of them are known."""

    cycle: Floats = field(default_factory=partial(np.empty, 0))
    """The history's `age`, which always rises."""
    capacity_Ah: Floats = field(default_factory=partial(np.empty, 0))
    reference_Ah: float = math.nan
    """What counts as an SOH of 1."""
    last_cycle: float = math.nan
    """The cell's age now, which is later if it is followed by check-ups."""
    kind: Kind | None = None
    """What those discharges were made under."""
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class Measured:
    """The latest of each figure, as in a `HealthSummary`. NaN where the logs do not say."""

    capacity_Ah: float = math.nan
    """Of the last of the usual full discharges."""
    energy_Wh: float = math.nan
    """Of that discharge."""
    kind: Kind | None = None
    resistance_ohm: float = math.nan
    resistance_delay_s: float = math.nan
    fade: FadeCurve = field(default_factory=FadeCurve)


def measured(
    store: StoreReader, histories: Sequence[Sources], progress: Progress
) -> list[Measured]:
    """Of each list of sessions, oldest first, taken as one cell's history."""
    from cellbench.db.store.figure_cache import kept_or_made

    with_rows = [[each for each in sessions if each.sample_count] for sessions in histories]
    found = [Measured()] * len(histories)
    alone = [at for at, sessions in enumerate(with_rows) if len(sessions) == 1]
    joined = [at for at, sessions in enumerate(with_rows) if len(sessions) > 1]
    groups = [each for each in (("session", alone), ("history", joined)) if each[1]]
    for (kind, places), part in in_turn(groups, progress):
        wanted = [with_rows[at] for at in places]
        contents = kept_or_made(store.database, kind, wanted, partial(_measure, store), part)
        for at, content in zip(places, contents, strict=True):
            found[at] = _restored(content, any(each.simulated for each in with_rows[at]))
    return found


def _measure(store: StoreReader, sessions: Sources, progress: Progress) -> dict[str, Any]:
    from cellbench.estimation.health.analysis import LogAnalysis
    from cellbench.estimation.health.history import cell_history

    accounts = (store.account(each.number, part) for each, part in in_turn(sessions, progress))
    return _content(cell_history(map(LogAnalysis.of, accounts)))


def _content(history: CellHistory) -> dict[str, Any]:
    from cellbench.estimation.health.history import last_known

    usual, followed = history.usual, history.followed
    energy_Wh = np.concatenate(
        [
            each.by_cycle(each.discharges.discharge_Wh - each.discharges.charge_Wh)
            for each in history.accounts
        ]
    )
    curve = np.array([history.age, history.within(followed, history.capacity_Ah)], "<f8")
    return {
        "capacity_Ah": history.capacity_Ah[usual.cycles[-1]] if usual else math.nan,
        "energy_Wh": energy_Wh[usual.cycles[-1]] if usual else math.nan,
        "kind": usual and usual.kind,
        "resistance_ohm": last_known(history.within(usual, history.resistance_ohm)),
        "resistance_delay_s": history.resistance_delay_s,
        "fade": base64.b64encode(curve[:, np.isfinite(curve[1])].tobytes()).decode(),
        "reference_Ah": history.reference_Ah,
        "last_cycle": last_known(history.age),
        "followed_kind": followed and followed.kind,
    }


def _restored(content: dict[str, Any], simulated: bool) -> Measured:
    cycle, capacity_Ah = np.frombuffer(base64.b64decode(content["fade"]), "<f8").reshape(2, -1)
    usual, followed = (content[key] and Kind(*content[key]) for key in ("kind", "followed_kind"))
    ends = content["reference_Ah"], content["last_cycle"]
    return Measured(
        content["capacity_Ah"],
        content["energy_Wh"],
        usual,
        content["resistance_ohm"],
        content["resistance_delay_s"],
        FadeCurve(cycle.copy(), capacity_Ah.copy(), *ends, followed, simulated),
    )
