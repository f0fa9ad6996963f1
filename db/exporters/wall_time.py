"""The time of day at each of a session's rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cellbench.db.store.records import Session
from cellbench.db.store.session_rows import is_start_known
from cellbench.db.store.store import Store
from cellbench.estimation.core.arrays import Floats

# The events that are stamped at the test time they name, after the clock may have stood still.
_GOING_ON = ("resumed", "resume", "confirm", "skip_step")
# An event is stamped a moment after its reading.
_SLACK_S = 1.0


@dataclass(frozen=True, eq=False)
class WallTime:
    """It keeps pace with the test time, and so never falls, and leaps over a break in it."""

    after_s: Floats
    """The test times of the leaps."""
    offsets_s: Floats
    """Unix time less test time, before the first leap and after each."""

    @staticmethod
    def of(store: Store, session: Session) -> WallTime | None:
        """None for an import whose start is not known."""
        if not is_start_known(session, store.provenance(session.number)):
            return None
        number, start = session.number, session.started_at
        first_s = store.samples(number, 0, 1, extras=False).time_s[0]
        after_s, offsets_s = [], [start.timestamp() - first_s]
        for event in store.events(number):
            offset_s = event.at.timestamp() - event.time_s
            if event.kind in _GOING_ON and offset_s > offsets_s[-1] + _SLACK_S:
                after_s.append(event.time_s)
                offsets_s.append(offset_s)
        return WallTime(np.maximum.accumulate(np.array(after_s)), np.array(offsets_s))

    def unix_s(self, time_s: Floats) -> Floats:
        unix_s: Floats = time_s + self.offsets_s[np.searchsorted(self.after_s, time_s)]
        return unix_s.round(6)
