"""How a long job reports its progress and is cancelled."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

Progress = Callable[[float, str], None]
"""Called with the fraction done (0..1) and what is being done. It cancels the job by raising
`CancelledError`, so a job calls it several times a second and cleans up when it raises."""


def no_progress(fraction: float, activity: str) -> None:
    """The `Progress` of a caller that does not care."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """The `Progress` of a sub-job that takes up `start`..`end` of the whole."""
    return lambda fraction, activity: progress(start + (end - start) * fraction, activity)


def in_turn(items: Sequence[Item], progress: Progress) -> Iterator[tuple[Item, Progress]]:
    """Each item with its equal share of the progress."""
    for index, item in enumerate(items):
        yield item, portion(progress, index / len(items), (index + 1) / len(items))
