"""Handing a message to a courier: a process of its own, which outlives the caller."""

import json
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cellbench.app.engine.telling import settings
from cellbench.app.engine.telling.message import Message
from cellbench.app.engine.versioned import Versioned
from cellbench.estimation.core.errors import CellbenchError

LETTER_VARIABLE = "CELLBENCH_LETTER"
_MOST_TITLE, _MOST_TEXT = 200, 4000
_WEBHOOK_WAIT_S = 15.0

Courier = subprocess.Popen[bytes]


@dataclass(frozen=True)
class Letter(Versioned):
    """A courier's job."""

    message: Message
    numbers: tuple[int, ...] = ()
    """Of the addresses in the settings."""
    webhook: str = field(default="", repr=False)
    """A run's own, in their place."""
    pings: bool = False
    failures: int = 0
    """How often it has been tried."""
    is_test: bool = False
    """The outcomes go to standard output, and nothing is tried again."""


def tell(message: Message, but_not: str | None = None) -> None:
    """Returns at once and never raises. `but_not` is an address that is told otherwise."""
    try:
        recipients = settings.load().recipients(message)
    except Exception:
        # The courier meets the same, and enters it in the event log.
        send(Letter(message))
        return
    if numbers := tuple(each.number for each in recipients if each.url != but_not):
        send(Letter(message, numbers))


def tell_ending(message: Message, webhook: str | None) -> Courier | None:
    """Returns the courier to the run's own webhook, to `outwait`."""
    tell(message, but_not=webhook)
    return send(Letter(message, webhook=webhook)) if webhook and message.for_webhooks else None


def outwait(courier: Courier | None) -> None:
    """Programs count on a run's own webhook having been called by the time that the run settles."""
    if courier:
        with suppress(subprocess.TimeoutExpired):
            courier.wait(_WEBHOOK_WAIT_S)


def send(letter: Letter) -> Courier | None:
    try:
        courier = start_courier(letter)
        threading.Thread(target=courier.wait, name="courier", daemon=True).start()
    except Exception as error:
        logging.error("Not told: %s. %s", letter.message.title, error)
        return None
    return courier


def start_courier(letter: Letter) -> Courier:
    from cellbench.app.engine.processes.spawning import start_detached

    message = letter.message
    message = replace(message, title=message.title[:_MOST_TITLE], text=message.text[:_MOST_TEXT])
    # Other users can read a command line, a pipe can block, and a file needs room on the disk.
    content = json.dumps(replace(letter, message=message).to_json())
    try:
        return start_detached(
            [sys.executable, "-P", "-m", f"{__package__}.courier"],
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, LETTER_VARIABLE: content},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if letter.is_test else subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError as error:
        raise CellbenchError(f"No process could be started to send: {error.strerror}.") from None
