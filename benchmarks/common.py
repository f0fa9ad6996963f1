"""Timing and tables for the benchmarks."""

import time
from collections.abc import Callable, Iterable, Sequence


def best_seconds(
    job: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The shortest of several runs. CPU time by default, so that a busy machine matters less."""
    durations = []
    for _ in range(repeats):
        start = clock()
        job()
        durations.append(clock() - start)
    return min(durations)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, ready for docs/figures.md."""
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
