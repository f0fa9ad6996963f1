"""One run at a time for each instrument, output and input. A lock dies with its process."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from filelock import FileLock, Timeout

from cellbench.app.engine.processes.folders import private_folder
from cellbench.estimation.errors import InputError


@contextmanager
def owning(resources: Iterable[str], wait_s: float = 0.0) -> Iterator[None]:
    with ExitStack() as locks:
        for resource in resources:
            name = hashlib.sha256(resource.encode()).hexdigest()[:24]
            lock = FileLock(private_folder() / f"{name}.lock", thread_local=False)
            try:
                locks.enter_context(lock.acquire(timeout=wait_s))
            except Timeout:
                raise InputError(f"{resource} is in use by another run. Stop that first.") from None
        yield
