"""What a run's own dry run says of the time left and of trouble ahead."""

from __future__ import annotations

import logging
import threading
from typing import TYPE_CHECKING

from cellbench.app.engine.checkpoint import Checkpoint, Position
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.sequencer.envelope import Envelope

if TYPE_CHECKING:
    from cellbench.app.engine.dry_run.rehearsal import Problem

_DRY_RUN_INTERVALS = 30_000


class Foresight:
    def __init__(self, plan: RunPlan) -> None:
        self._plan = plan
        self.expected_s: float | None = None
        """How long the whole protocol takes on the cell's model, if that can be told."""
        self.problems: tuple[Problem, ...] = ()
        self.start_from: Checkpoint | None = None
        """That of a session which is resumed."""
        self._changes = 0
        self._one_at_a_time, self._noting = threading.Lock(), threading.Lock()

    def look_ahead(self, soc0: float) -> None:
        """On the caller's thread."""
        protocol, saved = self._plan.protocol, self.start_from
        if protocol is not None:
            self._look(
                0, protocol, saved.sequencer if saved else soc0, saved.time_s if saved else 0.0
            )

    def look_again(self, protocol: Protocol, position: Position, time_s: float) -> None:
        """After a change to the run. Until that is done, on a thread, nothing is known."""
        with self._noting:
            self._changes += 1
            self.expected_s, self.problems = None, ()
        arguments = (self._changes, protocol, position, time_s)
        threading.Thread(target=self._look, args=arguments, name="foresight", daemon=True).start()

    def _look(
        self, change: int, protocol: Protocol, start: Position | float, time_s: float
    ) -> None:
        from cellbench.app.engine.dry_run.rehearsal import dry_run, dry_run_from

        cell, bench, most = self._plan.cell, self._plan.bench, _DRY_RUN_INTERVALS
        try:
            with self._one_at_a_time:
                if change != self._changes:
                    return
                if isinstance(start, Position):
                    rest = dry_run_from(
                        protocol, Envelope(cell, bench), start, time_s, max_intervals=most
                    )
                else:
                    rest = dry_run(protocol, cell, bench, start, max_intervals=most)
        except Exception:
            # It only tells the time left, which is no reason to end a run.
            logging.exception("The dry run failed")
            return
        with self._noting:
            if change == self._changes:
                done_s = start.elapsed_s if isinstance(start, Position) else 0.0
                self.expected_s = done_s + rest.duration_s if rest.whole else None
                self.problems = tuple(problem for problem in rest.problems if problem.line)
