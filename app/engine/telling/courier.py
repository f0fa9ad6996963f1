"""The process that delivers one letter, and owns up to what it could not."""

import json
import os
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import datetime

import psutil

from cellbench.app.engine.telling import settings, web
from cellbench.app.engine.telling.message import Kind, Message
from cellbench.app.engine.telling.post import LETTER_VARIABLE, Letter, start_courier
from cellbench.app.engine.telling.settings import Address
from cellbench.app.engine.telling.turns import Turns
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.text import printable

RETRY_AFTER_MIN = (1, 5, 30)
_TURN_WAIT_S = 30.0
_PING_FAILURE_EVERY_S = 3600.0


def deliver(letter: Letter) -> None:
    message = letter.message
    try:
        if letter.webhook:
            _send_to([Address(0, "The webhook", letter.webhook, is_webhook=True)], letter)
            return
        kept = settings.load()
        _send_to([each for each in kept.addresses if each.number in letter.numbers], letter)
        if letter.pings and kept.ping_url:
            _ping(kept.ping_url, letter)
    except Exception as error:
        cause = str(error) if isinstance(error, CellbenchError) else f"{type(error).__name__}."
        _note(message, "warning", f"Sending “{message.title}” failed: {cause}")


def _send_to(addresses: list[Address], letter: Letter) -> None:
    message = letter.message
    with nullcontext() if all(each.is_webhook for each in addresses) else _in_turn():
        outcomes = {address: _try(address, message) for address in addresses}
    if letter.is_test:
        for address, failure in outcomes.items():
            print(json.dumps([address.number, failure]), flush=True)
        return
    waits_min = RETRY_AFTER_MIN[letter.failures :]
    # A webhook is a program, which was promised one call.
    again = [each for each, failure in outcomes.items() if failure and not each.is_webhook]
    if again and waits_min:
        # A new process waits without the libraries that this one has loaded.
        numbers = tuple(each.number for each in again)
        start_courier(replace(letter, numbers=numbers, failures=letter.failures + 1))
    for address, failure in outcomes.items():
        who = f"Address {address.number} ({address.label})" if address.number else address.label
        if failure:
            will_retry = waits_min and address in again
            next_try = f"tried again in {waits_min[0]} min" if will_retry else "not tried again"
            text = f"{who} was not told “{message.title}”: {failure}. It is {next_try}."
            _note(message, "warning", text)
        elif letter.failures:
            _note(message, "told", f"{who} has now been told “{message.title}”.")


def _try(address: Address, message: Message) -> str:
    from cellbench.app.engine.telling.failures import attempt

    if address.is_webhook:
        return attempt(lambda: web.call(address.url, message.for_webhooks), web.TIMEOUT_S)
    from cellbench.app.engine.telling import through_apprise

    title, text = _as_sent(message)
    return attempt(
        lambda: through_apprise.deliver(address.url, message.kind, title, text),
        through_apprise.TIMEOUT_S,
    )


def _ping(url: str, letter: Letter) -> None:
    from cellbench.app.engine.telling.failures import attempt

    failure = attempt(lambda: web.call(url), web.TIMEOUT_S)
    if letter.is_test:
        print(json.dumps([None, failure]), flush=True)
    elif failure and Turns().take("ping-failure", _PING_FAILURE_EVERY_S):
        _note(letter.message, "warning", f"The ping was not delivered: {failure}.")


def _as_sent(message: Message) -> tuple[str, str]:
    at = datetime.fromtimestamp(message.at_unix_s).astimezone()
    lines = [
        *message.text.splitlines(),
        *([f"Verdict: {_verdict(message)}"] if Kind.FINISH in message.kinds else []),
        f"Time: {at:%Y-%m-%d %H:%M:%S %z}",
        f"PC: {platform.node()}",
        *["This is a simulation."] * message.simulated,
    ]
    title = f"{'[Simulated] ' * message.simulated}{message.title}"
    return printable(title), "\n".join(map(printable, lines))


def _verdict(message: Message) -> str:
    from cellbench.db.store.session_results import read_results
    from cellbench.db.store.store import open_store

    with suppress(Exception):
        if message.session is not None:
            with open_store(message.db, create=False) as store:
                results = read_results(store, message.session)
            return f"{results.verdict_text}. {results.grounds}".strip()
    return "not known: the store could not be read."


def _note(message: Message, kind: str, text: str) -> None:
    """In the session's event log, or for want of one in a file."""
    text = printable(text)
    with suppress(Exception):
        if message.session is not None:
            from cellbench.db.store.store import open_store

            with open_store(message.db, create=False) as store:
                store.add_event(message.session, message.time_s, kind, text)
            return
    with (settings.own_folder() / "failures.log").open("a", encoding="utf-8") as log:
        print(datetime.now().astimezone().isoformat(timespec="seconds"), text, file=log)


@contextmanager
def _in_turn() -> Iterator[None]:
    """A whole lab can trip at once, and its couriers must not all load Apprise together."""
    from filelock import FileLock

    lock = FileLock(settings.own_folder() / "sending.lock")
    with suppress(OSError):  # a timeout too: a slow server must not hold up the others
        lock.acquire(timeout=_TURN_WAIT_S)
    try:
        yield
    finally:
        lock.release()


def _give_way_to_runs() -> None:
    with suppress(psutil.Error):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            psutil.Process().nice(5)


if __name__ == "__main__":
    _letter = Letter.from_json(json.loads(os.environ.pop(LETTER_VARIABLE)))
    _give_way_to_runs()
    if _letter.failures:
        time.sleep(60 * RETRY_AFTER_MIN[_letter.failures - 1])
    deliver(_letter)
    # A library's thread that still waits for a server must not keep the process alive.
    os._exit(0)
