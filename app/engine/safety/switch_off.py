"""Not giving up on an output that cannot be confirmed off. The engine and the guard share it."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from cellbench.estimation.core.errors import CellbenchError

_RETRY_EVERY_S = 1.0
_KEEP_TRYING_S = 7 * 86400.0
# No cell is behind an emulator, and one that was closed never comes back.
_KEEP_TRYING_EMULATED_S = 120.0


def try_off(switch_off: Callable[[], None]) -> str:
    """Returns what is not confirmed off, in words that say what to do, or nothing."""
    try:
        switch_off()
    except Exception as error:
        cause = str(error) if isinstance(error, CellbenchError) else repr(error)
        return may_be_on(cause)
    return ""


def may_be_on(cause: str) -> str:
    return f"AN OUTPUT MAY STILL BE ON. Disconnect the cell. {cause.rstrip('.')}."


def keep_trying(
    switch_off: Callable[[], None], emulated: bool, wait_or_give_up: Callable[[float], bool]
) -> Future[bool]:
    """Tries on a thread, which a slow store cannot hold up. Gives whether it succeeded."""
    pool = ThreadPoolExecutor(1, "switch off")
    outcome = pool.submit(_try_until_off, switch_off, emulated, wait_or_give_up)
    pool.shutdown(wait=False)
    return outcome


def _try_until_off(
    switch_off: Callable[[], None], emulated: bool, wait_or_give_up: Callable[[float], bool]
) -> bool:
    deadline = time.monotonic() + (_KEEP_TRYING_EMULATED_S if emulated else _KEEP_TRYING_S)
    while time.monotonic() < deadline and not wait_or_give_up(_RETRY_EVERY_S):
        if not try_off(switch_off):
            return True
    return False
