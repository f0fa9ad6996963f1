"""A few figures for each of many sessions."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from cellbench.db.store.measured import measured
from cellbench.db.store.protocol_history import read_history
from cellbench.db.store.records import Session, StoreError, Verdict, main_analysis
from cellbench.db.store.session_results import read_results
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion

if TYPE_CHECKING:
    from cellbench.db.store.figure_cache import Sources
    from cellbench.db.store.reader import StoreReader

# A run's estimates lag a little behind its samples.
_LAG_ROWS, _LAG_SHARE = 10, 0.01


class Recorded(NamedTuple):
    """The last value that a protocol recorded under a name, in one pass of its `For each`."""

    name: str
    context: str
    value: float | None
    unit: str
    is_share: bool
    """It was shown in per cent."""


@dataclass(frozen=True)
class Outcome:
    test: str
    """The same for runs that were started with one protocol and the same parameters."""
    verdict: Verdict
    verdict_text: str
    failed_checks: Sequence[str]
    """Each condition once."""
    check_count: int
    amendments: int
    alarm_count: int | None
    """Of the run itself, or else of the newest replay. None if there is none, and no monitor has
    seen all of the session."""
    is_partly_checked: bool
    recorded: Sequence[Recorded]


@dataclass(frozen=True)
class SessionFigures(Outcome):
    """NaN where its log does not say."""

    capacity_Ah: float
    """Of its last full discharge; where they differ, the last of the usual ones."""
    energy_Wh: float
    resistance_ohm: float


def session_figures(
    store: StoreReader, sessions: Iterable[Session], progress: Progress = no_progress
) -> dict[int, SessionFigures]:
    """By session number. Only what is new or still running is worked out."""
    listed = list(sessions)
    ends = outcomes(store, listed, portion(progress, 0, 0.2))
    logs = measured(store, [[each] for each in listed], portion(progress, 0.2, 1))
    return {
        session.number: SessionFigures(
            **vars(ends[session.number]),
            capacity_Ah=log.capacity_Ah,
            energy_Wh=log.energy_Wh,
            resistance_ohm=log.resistance_ohm,
        )
        for session, log in zip(listed, logs, strict=True)
    }


def make_figures(store: StoreReader, number: int, progress: Progress, *, of_cell: bool) -> None:
    """Those of a session that has just ended, and perhaps its cell's, so that no reader waits."""
    try:
        session = store.session(number)
        session_figures(store, [session], progress)
        if of_cell and (serial := session.cell_under_test):
            measured(store, [store.sessions_by_cell([serial])[serial]], progress)
    except (StoreError, InputError) as error:
        logging.info("The figures of session %d are left to a reader. %s", number, error)


def outcomes(
    store: StoreReader, sessions: Sequence[Session], progress: Progress
) -> dict[int, Outcome]:
    from cellbench.db.store.figure_cache import kept_or_made

    wanted = [[each] for each in sessions]
    contents = kept_or_made(store.database, "outcome", wanted, partial(_outcome, store), progress)
    return {
        session.number: Outcome(**each | {"recorded": [Recorded(*r) for r in each["recorded"]]})
        for session, each in zip(sessions, contents, strict=True)
    }


def _outcome(store: StoreReader, sessions: Sources, _progress: Progress) -> dict[str, Any]:
    number = sessions[0].number
    found, analysis = read_results(store, number), main_analysis(store.analyses(number))
    # A run has an analysis from its start, also if its monitor fails or never begins.
    checked, rows = analysis.row_count if analysis else 0, sessions[0].sample_count
    is_whole = checked > 0 and rows - checked <= _LAG_ROWS + _LAG_SHARE * rows
    latest = {(each.name.casefold(), each.context): each for each in found.results}
    first = read_history(store, number)[0]
    started = json.dumps([first.protocol_text, dict(first.files), sorted(first.parameters.items())])
    outcome = Outcome(
        hashlib.sha256(started.encode()).hexdigest()[:16],
        found.verdict,
        found.verdict_text,
        list(dict.fromkeys(each.name for each in found.checks if each.passed is False)),
        len(found.checks),
        found.amendments,
        len(store.alarms(number)) or (0 if is_whole else None),
        checked > 0 and not is_whole,
        [
            Recorded(r.name, r.context, r.value, r.unit, r.shown.endswith("%"))
            for r in latest.values()
        ],
    )
    return vars(outcome)
