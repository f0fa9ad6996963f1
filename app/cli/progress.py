"""A progress bar on standard error."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from cellbench.estimation.core.progress import Progress, no_progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal, from the first report on; in a pipe, a line for each new activity."""
    if sys.stderr is None:
        yield no_progress
    elif not sys.stderr.isatty():
        yield _ActivityLines()
    else:
        with ExitStack() as stack:
            bar = cache(lambda: _bar(stack))
            yield lambda done, activity: bar()(done, activity)


def _bar(stack: ExitStack) -> Progress:
    from rich import progress as rich
    from rich.console import Console

    text = rich.TextColumn("{task.description}", markup=False)
    layout = text, rich.BarColumn(), rich.TaskProgressColumn()
    bar = stack.enter_context(rich.Progress(*layout, console=Console(stderr=True), transient=True))
    task = bar.add_task("", total=1)
    return lambda done, activity: bar.update(task, completed=done, description=activity)


class _ActivityLines:
    def __init__(self) -> None:
        self._activity = ""

    def __call__(self, fraction: float, activity: str) -> None:
        if activity != self._activity:
            self._activity = activity
            print(f"{fraction:4.0%} {activity}", file=sys.stderr)
