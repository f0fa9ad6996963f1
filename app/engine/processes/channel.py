"""The control channel: a Unix socket or a named pipe, with a key that only this user can read."""

import hmac
import json
import secrets
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Client, Listener
from typing import Any

from cellbench.app.engine.control.inbox import read_order
from cellbench.app.engine.orders import Order, OrderMessage
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.locations import private_folder

ANSWER_WITHIN_S = 15.0
# Shorter, so that no order is begun after its caller has stopped waiting.
_BEGIN_WITHIN_S = ANSWER_WITHIN_S - 1
# A revised protocol comes with its profiles.
_MAX_ORDER_BYTES = 2**27

Handler = Callable[[Order, float], object]
"""Takes an order and its deadline."""


class Unreachable(CellbenchError):
    """The engine has no channel open: not yet, or not any more."""


class ChannelServer:
    """Messages are JSON, never pickles. Each caller has a thread, so none can block a stop."""

    def __init__(self, folder: RunFolder, handler: Handler) -> None:
        if sys.platform == "win32":
            address = rf"\\.\pipe\cellbench-{folder.id}"
        else:
            address = str(private_folder() / f"{folder.id}.sock")
        self._handler = handler
        self._key = secrets.token_hex(32)
        self._listener = Listener(address, backlog=16)
        self._closed = False
        self._callers: list[threading.Thread] = []
        folder.write("channel", {"address": address, "key": self._key})
        threading.Thread(target=self._accept, name="channel", daemon=True).start()

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self._listener.close()
        for caller in self._callers:
            caller.join(0.5)

    def _accept(self) -> None:
        while not self._closed:
            with suppress(OSError):
                connection = self._listener.accept()
                caller = threading.Thread(target=self._serve, args=[connection], daemon=True)
                caller.start()
                self._callers = [*filter(threading.Thread.is_alive, self._callers), caller]

    def _serve(self, connection: Any) -> None:
        with connection, suppress(OSError, EOFError):
            if connection.poll(ANSWER_WITHIN_S):
                answer = self._answer(connection.recv_bytes(_MAX_ORDER_BYTES))
                connection.send_bytes(json.dumps(answer).encode())

    def _answer(self, content: bytes) -> dict[str, Any]:
        try:
            fields = json.loads(content)
            message = OrderMessage.from_json(fields, any_version=True)
            if not hmac.compare_digest(message.key.encode(), self._key.encode()):
                return {"failed": "The key is not this run's."}
            order = read_order(message, fields.get("version", 1))
            return {"result": self._handler(order, message.deadline_s or _deadline_s())}
        except InputError as error:
            return {"refused": str(error)}
        except Exception as error:
            return {"failed": str(error) if isinstance(error, CellbenchError) else repr(error)}


def _deadline_s() -> float:
    return time.monotonic() + _BEGIN_WITHIN_S


def ask(channel: Mapping[str, Any], order: Order, within_s: float | None = None) -> Any:
    """`channel` is what the server wrote to the run's folder."""
    if not channel:
        raise Unreachable("The run's engine cannot be reached.")
    message = OrderMessage(channel["key"], order.name(), (*vars(order).values(),), _deadline_s())
    try:
        with Client(channel["address"]) as connection:
            connection.send_bytes(json.dumps(message.to_json()).encode())
            if not connection.poll(within_s or ANSWER_WITHIN_S):
                raise CellbenchError("The run's engine does not answer.")
            answer = json.loads(connection.recv_bytes())
    except (OSError, EOFError) as error:
        raise Unreachable("The run's engine cannot be reached.") from error
    if "refused" in answer:
        raise InputError(answer["refused"])
    if "failed" in answer:
        raise CellbenchError(answer["failed"])
    return answer["result"]
