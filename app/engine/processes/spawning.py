"""Starting a process that outlives its parent's terminal, Ctrl-C and death."""

import os
import subprocess
import sys
from typing import Any

from cellbench.app.engine.processes.folders import RunFolder


def spawn(module: str, folder: RunFolder, *arguments: str, **pipes: int) -> subprocess.Popen[bytes]:
    """Its standard streams go to the run's log, apart from those named in `pipes`."""
    options: dict[str, Any] = {"stdin": subprocess.DEVNULL}
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    else:
        options["start_new_session"] = True
    # -P keeps a stray numpy.py in the working folder out of the engine.
    command = [sys.executable, "-P", "-m", f"{__package__}.{module}", str(folder.path), *arguments]
    # The matrices are small, and idle BLAS threads would spin against the control loop.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    with folder.log_file.open("ab") as log:
        options |= {"stdout": log, "stderr": log, **pipes}
        return subprocess.Popen(command, env=environment, bufsize=0, **options)
