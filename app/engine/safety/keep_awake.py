"""Keeping the PC from sleeping while a cell is under test."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x00000001
# Each holds its promise until `cat` ends, which it does when this process closes the pipe or dies.
_HOLDERS = {
    "darwin": ["caffeinate", "-i", "-s", "cat"],
    "linux": ["systemd-inhibit", "--what=sleep:idle", "--who=Cellbench", "--why=A test", "cat"],
}
_FAILS_WITHIN_S = 0.2


@contextmanager
def keeping_awake() -> Iterator[bool]:
    """Gives False if the system would not promise to stay awake."""
    if sys.platform == "win32":
        import ctypes

        request = ctypes.windll.kernel32.SetThreadExecutionState
        request.argtypes = [ctypes.c_uint32]
        try:
            yield bool(request(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED))
        finally:
            request(_ES_CONTINUOUS)
    elif (holder := _start_holder()) is None:
        yield False
    else:
        with holder:
            yield _keeps_running(holder)


def _start_holder() -> "subprocess.Popen[bytes] | None":
    quiet = subprocess.DEVNULL
    try:
        command = _HOLDERS[sys.platform]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    except (KeyError, OSError):
        return None


def _keeps_running(holder: "subprocess.Popen[bytes]") -> bool:
    try:
        holder.wait(_FAILS_WITHIN_S)
    except subprocess.TimeoutExpired:
        return True
    return False
