"""Starting a process that outlives its parent's terminal, Ctrl-C and death, and seeing it end."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

from cellbench.app.engine.processes.folders import Role, RunFolder

_MODULES = {"engine": "engine_process", "guard": "guard"}
_VISIBLE_WITHIN_S = 2.0
_FRUGAL = {
    # The matrices are small, and idle BLAS threads would spin against the control loop.
    "OPENBLAS_NUM_THREADS": "1",
    # With a heap for each thread, glibc cannot reuse on one what another has freed.
    "MALLOC_ARENA_MAX": "1",
    # Tracebacks keep their lines, and lose the marks under them.
    "PYTHONNODEBUGRANGES": "1",
}


def spawn(role: Role, folder: RunFolder, *arguments: str, **pipes: int) -> subprocess.Popen[bytes]:
    """Its standard streams go to the run's log, apart from those named in `pipes`."""
    # -P keeps a stray numpy.py in the working folder out of the engine.
    module = f"{__package__}.{_MODULES[role]}"
    command = [sys.executable, "-P", "-m", module, str(folder.path), *arguments]
    environment = {**_FRUGAL, **os.environ}
    with folder.log_file.open("ab") as log:
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **pipes}
        process = start_detached(command, env=environment, bufsize=0, **streams)
    folder.write(role, {"pid": process.pid})
    # For a moment a new process has no command line, and would be taken for dead.
    deadline = time.monotonic() + _VISIBLE_WITHIN_S
    while not folder.is_alive(role) and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.001)
    return process


def start_detached(command: list[str], **options: Any) -> subprocess.Popen[bytes]:
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        # A terminal or an IDE may end its whole job on closing. Not every job lets go.
        with suppress(PermissionError):
            free = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=free, **options)
        return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


def end_process(process: psutil.Process) -> None:
    """Its ports are free only once it is gone."""
    with suppress(psutil.Error):
        process.kill()
        deadline = time.monotonic() + 0.5
        while has_threads(process) and time.monotonic() < deadline:
            time.sleep(0.005)


def has_threads(process: psutil.Process) -> bool:
    """A killed process holds its ports and locks until its last thread, not its first, has gone."""
    try:
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.Error:
        return False
