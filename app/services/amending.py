"""Changing a session's run: a revised protocol, other values, or another line to go on at."""

from __future__ import annotations

import difflib
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.orders import Amend
from cellbench.app.engine.request import RunRequest
from cellbench.app.services.runs import find_run
from cellbench.db.store.records import Status
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.text import read_text

if TYPE_CHECKING:
    from cellbench.app.engine.amending.draft import Draft
    from cellbench.app.engine.amending.stored import StoredRun
    from cellbench.app.engine.dry_run.rehearsal import DryRun
    from cellbench.app.engine.protocol.program import Protocol

_IS_STORED_WITHIN_S = 20.0


@dataclass(frozen=True)
class Amendment:
    protocol: str | None = None
    """A path or a name. With `protocol_text` it only locates the files that the text names."""
    protocol_text: str | None = None
    line: int | None = None
    """To go on at."""
    values: Mapping[str, str] = field(default_factory=dict)
    """For parameters and variables, written as in a protocol."""


@dataclass(frozen=True)
class Standing:
    text: str
    revision: int
    line: int
    variables: Mapping[str, str]
    status: Status


@dataclass(frozen=True)
class Change:
    diff: tuple[str, ...]
    notes: tuple[str, ...]
    goes_on: str
    line: int
    """Where the run goes on, or 0 if nothing is left of it."""


@dataclass(frozen=True)
class Preview(Change):
    dry_run: DryRun
    """Of the rest of the run."""


@dataclass(frozen=True)
class Amended(Change):
    status: str
    revision: int
    applied: bool = True
    """False if nothing differed."""

    @property
    def is_halted(self) -> bool:
        """Whether the run goes on only once it is resumed."""
        return self.status not in (Status.RUNNING, Status.COMPLETED)


def standing_protocol(session: int, db: str | None = None) -> Standing:
    """As it was last revised."""
    from cellbench.app.engine.sequencer.memory import variables_in_words

    run = _read(session, db)
    protocol, position = run.protocol, run.saved.sequencer
    line, variables = (
        protocol.line_at(position.index),
        variables_in_words(protocol, position.memory),
    )
    return Standing(protocol.text, run.plan.revision, line, variables, run.status)


def preview_amendment(
    session: int, amendment: Amendment, db: str | None = None, progress: Progress = no_progress
) -> Preview:
    """What `amend_session` would do now. It changes nothing."""
    run = _read(session, db)
    draft = _draft(run, _order(run.protocol, amendment), amendment)
    carried = run.carried(draft)
    from cellbench.app.engine.dry_run.rehearsal import dry_run_from

    rest = dry_run_from(draft.new, run.envelope, carried.position, run.saved.time_s, progress)
    outcome = carried.outcome
    return Preview(_diff(draft.old, draft.new), outcome.notes, outcome.goes_on, outcome.line, rest)


def amend_session(session: int, amendment: Amendment, db: str | None = None) -> Amended:
    """Checks the change as at a start, and applies it. A bad one raises and changes nothing.

    It starts nothing: a paused or stopped run stays so until it is resumed.
    """
    from cellbench.app.engine.amending.stored import amend_stored
    from cellbench.app.services.sessions import store_named

    if amendment == Amendment():
        raise InputError("Nothing to change: give a revised protocol, a value or a line.")
    run = _read(session, db)
    order = _order(run.protocol, amendment)
    draft = _draft(run, order, amendment)
    diff = _diff(draft.old, draft.new)
    if not (draft.is_revision or draft.values or draft.line is not None):
        line = run.protocol.line_at(run.saved.sequencer.index)
        return Amended(
            (),
            (),
            "Nothing differs, so nothing is changed.",
            line,
            run.status,
            run.plan.revision,
            False,
        )
    if client := find_run(session, db):
        told = client.amend(order)
        notes = (*told["notes"], *_unless_stored(session, db, told["amendment"]))
        state = client.status().state
        return Amended(diff, notes, told["goes_on"], told["line"], state, told["revision"])
    with store_named(db) as store:
        outcome, status = amend_stored(store, session, order)
    return Amended(diff, outcome.notes, outcome.goes_on, outcome.line, status, outcome.revision)


def _unless_stored(session: int, db: str | None, amendment: int) -> list[str]:
    """Waits for the store, so that a crash cannot lose a change that was reported as made."""
    from cellbench.app.services.sessions import store_named

    deadline = time.monotonic() + _IS_STORED_WITHIN_S
    with store_named(db) as store:
        while time.monotonic() < deadline:
            saved = Checkpoint.from_json(store.checkpoint(session) or {})
            if saved.sequencer.memory.amendment_count >= amendment:
                return []
            time.sleep(0.02)
    return ["The run has taken the change, but the store has not yet. A crash now would lose it."]


def _read(session: int, db: str | None) -> StoredRun:
    from cellbench.app.engine.amending.stored import read_run
    from cellbench.app.services.sessions import store_named

    with store_named(db) as store:
        return read_run(store, session, RunRequest(db=db))


def _order(old: Protocol, amendment: Amendment) -> Amend:
    """Files come from beside a revised file. A text that was typed keeps those of the session."""
    from cellbench.app.engine.protocol.parser import parse_protocol

    text, name, files = amendment.protocol_text, amendment.protocol, None
    if name is not None:
        path = locate("protocols", name)
        text = read_text(path) if text is None else text
        files = parse_protocol(text, name, path.parent, spare_files=old.files).files
    elif text is not None:
        files = parse_protocol(text, old.source, Path(old.source).parent, files=old.files).files
    line = None if amendment.line is None else int(amendment.line)
    return Amend(text, files, line, {str(key): str(each) for key, each in amendment.values.items()})


def _draft(run: StoredRun, order: Amend, amendment: Amendment) -> Draft:
    from cellbench.app.engine.amending.draft import make_draft

    run.require_open()
    named = replace(run.protocol, source=amendment.protocol or run.protocol.source or "protocol")
    return make_draft(named, order, run.envelope)


def _diff(old: Protocol, new: Protocol) -> tuple[str, ...]:
    """Of the text and of each included file. A profile is only named."""
    included = {file for each in (old, new) for origin in each.origins for file, _ in origin}
    olds, news = {"": old.text, **old.files}, {"": new.text, **new.files}
    lines: list[str] = []
    for file in news:
        before, after, name = olds.get(file, ""), news[file], file or "protocol"
        if file in included:
            texts = (before.splitlines(), after.splitlines())
            lines += difflib.unified_diff(*texts, name, f"{name}, revised", n=1, lineterm="")
        elif before != after:
            lines.append(f"+++ {name}, {'revised' if before else 'new'}")
    return tuple(lines)
