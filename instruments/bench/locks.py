"""Who may use an instrument, among all of this user's processes and data folders.

They are file locks, so no process stands between the runs, and one that dies frees its own.
Runs that share an instrument each own their parts of it, and take turns to talk to it.
"""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import private_folder
from cellbench.instruments.bench.roles import InstrumentError

Resources = Mapping[str, bool]
"""Instruments by their place, and parts of them, each with whether others may have it too."""

MAX_SHARERS = 64
TURN_S = 0.1
"""About what connecting for a turn adds to a reading."""
# Longer than a stalled run keeps its turn before its guard ends it.
_LONGEST_WAIT_S = 10.0
_HANDOVER_S = 5.0
# Long enough to outlast a newcomer that is only looking whether the lock is free.
_GLANCE_S = 0.5
_POLL_S = 0.003


@contextmanager
def owning(resources: Resources) -> Iterator[None]:
    """Held by whoever talks to the instruments. It waits for the last run's guard to finish."""
    with ExitStack() as held:
        for resource, shared in resources.items():
            sole = _path(resource, "engine")
            seats = [sole.with_suffix(f".seat{number}") for number in range(MAX_SHARERS)]
            own, rivals = (seats, [sole]) if shared else ([sole], seats)
            taken = any(_take(held, path, 0.0 if shared else _GLANCE_S) for path in own)
            if not taken or not _are_free(rivals):
                raise InputError(
                    f"{resource} is in use by another run. Stop that first, or give each its own "
                    "outputs and inputs and set 'shared = true' in both bench files."
                )
        with guarding(dict.fromkeys(resources, False)):
            pass
        yield


@contextmanager
def guarding(resources: Resources) -> Iterator[None]:
    """The guard's own locks, so that no new run comes between an engine's death and the off."""
    with ExitStack() as held:
        for resource, shared in resources.items():
            if not (shared or _take(held, _path(resource, "guard"), _HANDOVER_S)):
                raise InputError(f"{resource} is in use by another run. Stop that first.")
        yield


@contextmanager
def turn(place: str, on_waiting: Callable[[], None]) -> Iterator[None]:
    path, deadline_s = _path(place, "turn"), time.monotonic() + _LONGEST_WAIT_S
    with ExitStack() as held:
        while not _take(held, path, _GLANCE_S):
            if time.monotonic() > deadline_s:
                raise InstrumentError(f"another run has kept it busy for {_LONGEST_WAIT_S:g} s")
            on_waiting()
        yield


def _path(resource: str, purpose: str) -> Path:
    return private_folder() / f"{hashlib.sha256(resource.encode()).hexdigest()[:24]}.{purpose}"


def _take(held: ExitStack, path: Path, wait_s: float) -> bool:
    try:
        held.enter_context(FileLock(path, thread_local=False).acquire(wait_s, _POLL_S))
    except Timeout:
        return False
    except OSError as error:
        raise InstrumentError(f"{path} cannot be locked: {error.strerror}") from error
    return True


def _are_free(paths: Iterable[Path]) -> bool:
    with ExitStack() as held:
        return all(_take(held, path, _GLANCE_S) for path in paths if path.exists())
