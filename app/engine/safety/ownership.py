"""One run at a time for each instrument, output and input. A lock dies with its process."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager

from filelock import FileLock, Timeout

from cellbench.app.engine.processes.folders import Role, private_folder
from cellbench.estimation.core.errors import InputError

_HANDOVER_S = 5.0


@contextmanager
def owning(resources: Sequence[str]) -> Iterator[None]:
    """The engine's locks. It gets them only once the last run's guard has finished."""
    with _locked(resources, "engine", 0.0):
        with guarding(resources):
            pass
        yield


def guarding(resources: Sequence[str]) -> AbstractContextManager[None]:
    """The guard's own locks, so that no new run comes between an engine's death and the off."""
    return _locked(resources, "guard", _HANDOVER_S)


@contextmanager
def _locked(resources: Sequence[str], holder: Role, wait_s: float) -> Iterator[None]:
    with ExitStack() as locks:
        for resource in resources:
            name = hashlib.sha256(resource.encode()).hexdigest()[:24]
            lock = FileLock(private_folder() / f"{name}.{holder}", thread_local=False)
            try:
                locks.enter_context(lock.acquire(timeout=wait_s))
            except Timeout:
                raise InputError(f"{resource} is in use by another run. Stop that first.") from None
        yield
