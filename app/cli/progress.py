"""A progress bar on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cellbench.estimation.core.progress import Progress, no_progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; in a pipe or a log, a line whenever the activity changes."""
    if sys.stderr is None:
        yield no_progress
    elif not sys.stderr.isatty():
        yield _ActivityLines()
    else:
        from rich import progress as rich
        from rich.console import Console

        layout = (
            rich.TextColumn("{task.description}", markup=False),
            rich.BarColumn(),
            rich.TaskProgressColumn(),
        )
        with rich.Progress(*layout, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=1)
            yield lambda done, activity: bar.update(task, completed=done, description=activity)


class _ActivityLines:
    def __init__(self) -> None:
        self._activity = ""

    def __call__(self, fraction: float, activity: str) -> None:
        if activity != self._activity:
            self._activity = activity
            print(f"{fraction:4.0%} {activity}", file=sys.stderr)
