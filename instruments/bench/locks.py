"""Runs in separate processes that use one instrument.

They take turns: each connects for one exchange and leaves. No process stands between them, so
none can fail for the others, and the system frees the turn of one that dies.
"""

import contextlib
import hashlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from cellbench.estimation.core.locations import user_folder
from cellbench.instruments.bench.roles import InstrumentError

MAX_SHARERS = 64
TURN_S = 0.1
"""About what connecting for a turn adds to a reading."""
# Longer than a stalled run keeps its turn before its guard ends it.
_LONGEST_WAIT_S = 10.0
_REPORT_EVERY_S = 0.5
_POLL_S = 0.003


def _lock_path(place: str, purpose: str) -> Path:
    folder = user_folder() / "sharing"
    folder.mkdir(exist_ok=True)
    return folder / f"{hashlib.sha256(place.encode()).hexdigest()[:20]}.{purpose}"


def _take(path: Path, wait_s: float) -> FileLock | None:
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(wait_s, _POLL_S)
    except Timeout:
        return None
    except OSError as error:
        raise InstrumentError(f"{path} cannot be locked: {error.strerror}") from error
    return lock


def _is_held(path: Path) -> bool:
    # Another newcomer may be looking at the same moment.
    if lock := _take(path, 0.2):
        lock.release()
    return lock is None


@contextlib.contextmanager
def claim(name: str, place: str, shared: bool) -> Iterator[None]:
    """Keeps a run that shares an instrument apart from one that wants it to itself."""
    sole = _lock_path(place, "sole")
    seats = [sole.with_suffix(f".seat{number}") for number in range(MAX_SHARERS)]
    own, rivals = (seats, [sole]) if shared else ([sole], seats)
    lock = next(filter(None, (_take(path, 0.0 if shared else 0.5) for path in own)), None)
    try:
        if lock is None or any(path.exists() and _is_held(path) for path in rivals):
            raise InstrumentError(
                f"{name}: another run is using {place}. To share it, set 'shared = true' for it "
                "in both bench files"
            )
        yield
    finally:
        if lock:
            lock.release()


@contextlib.contextmanager
def turn(place: str, on_waiting: Callable[[], None]) -> Iterator[None]:
    path, deadline_s = _lock_path(place, "turn"), time.monotonic() + _LONGEST_WAIT_S
    while (lock := _take(path, _REPORT_EVERY_S)) is None:
        if time.monotonic() > deadline_s:
            raise InstrumentError(f"another run has kept it busy for {_LONGEST_WAIT_S:g} s")
        on_waiting()
    try:
        yield
    finally:
        lock.release()
