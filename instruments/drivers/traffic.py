"""The latest messages to and from the instruments, for the operator to read."""

import time
from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

Direction = Literal[">", "<", "!"]
_CAPACITY = 2000


class Message(NamedTuple):
    unix_time_s: float
    instrument: str
    direction: Direction
    """'>' sent, '<' received, '!' a failure."""
    text: str

    def __str__(self) -> str:
        return f"{self.instrument} {self.direction} {self.text}"


class TrafficLog:
    def __init__(self, listener: Callable[[str], None] | None = None) -> None:
        self._listener = listener
        self._messages: deque[Message] = deque(maxlen=_CAPACITY)

    def record(self, instrument: str, direction: Direction, content: str | bytes) -> None:
        text = content.hex(" ").upper() if isinstance(content, bytes) else printable(content)
        message = Message(time.time(), instrument, direction, text[:400])
        self._messages.append(message)
        if self._listener:
            self._listener(str(message))

    def messages(self) -> list[Message]:
        """Oldest first. Safe to call from another thread."""
        return list(self._messages.copy())


def printable(text: str) -> str:
    """`text` with control characters escaped, since a garbled reply can hold any."""
    return text if text.isprintable() else text.encode("unicode_escape").decode()
