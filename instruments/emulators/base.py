"""What all emulators share, and the part of those that exchange messages over a wire."""

import math
import time
from collections import deque
from typing import Any, NamedTuple

from cellbench.instruments.drivers.traffic import printable
from cellbench.instruments.emulators.faults import ON_ANY_WIRE, WireFault
from cellbench.instruments.emulators.wiring import Wiring

_REMEMBERED_COMMANDS = 100_000
_LONGEST_MESSAGE = 65536
_TIMEOUTS_OF_DELAY = {WireFault.LATE_REPLY: 1.2, WireFault.SLOW: 0.8}
_NOISE = b"\xf3\x07~\xe9#\x91"


class Emulator:
    can_have: frozenset[WireFault] = frozenset()

    def __init__(self, wiring: Wiring, settings: Any) -> None:
        """`settings` are its driver's, and say how the instrument's panel is set."""
        self.wiring = wiring
        self.faults = wiring.faults
        self.settings = settings
        self.commands: deque[tuple[float, str]] = deque(maxlen=_REMEMBERED_COMMANDS)
        self.restarts = 0

    def power_up(self) -> None:
        """Takes the state that it has when its mains come on."""
        for terminals in self.wiring.outputs.values():
            terminals.reset()

    def trip(self) -> None:
        for terminals in self.wiring.outputs.values():
            terminals.port.on, terminals.port.trip = False, "over-temperature"

    def remember(self, command: str) -> None:
        self.commands.append((time.monotonic(), command))


class Reply(NamedTuple):
    content: bytes
    delay_s: float


class WireEmulator(Emulator):
    can_have = ON_ANY_WIRE
    serial = False
    """It has a serial port and nothing else."""
    binary = False
    terminator = b"\n"
    reply_end = b"\n"
    gap_s = 0.0
    """It drops a message that follows the last one sooner than this."""

    def __init__(self, wiring: Wiring, settings: Any) -> None:
        super().__init__(wiring, settings)
        self.pending = bytearray()
        self._last_message_s = -math.inf

    def receive(self, data: bytes, not_before_s: float = -math.inf) -> list[Reply]:
        """`not_before_s` is the earliest time at which `data` can have been sent.

        Gaps are measured from it, so that a busy PC does not make a message look early.
        """
        self.pending += data
        replies = []
        while (message := self.take_message()) is not None:
            shown = message.hex(" ").upper() if self.binary else message.decode("latin-1")
            self.remember(printable(shown.strip()))
            if time.monotonic() - self._last_message_s < self.gap_s:
                continue
            self._last_message_s = not_before_s
            with self.wiring.world.moment():
                if content := self.answer(message):
                    replies.append(self._spoilt(content))
        del self.pending[:-_LONGEST_MESSAGE]
        return replies

    def take_message(self) -> bytes | None:
        """Removes the first whole message from `pending`."""
        message, found, rest = self.pending.partition(self.terminator)
        if not found:
            return None
        self.pending = rest
        return bytes(message)

    def take_bytes(self, count: int) -> bytes | None:
        if len(self.pending) < count:
            return None
        message, self.pending = self.pending[:count], self.pending[count:]
        return bytes(message)

    def answer(self, message: bytes) -> bytes:
        """Obeys a message. Returns the whole reply, which is empty if there is none."""
        raise NotImplementedError

    def _spoilt(self, content: bytes) -> Reply:
        if self.faults.strikes(WireFault.TIMEOUT):
            return Reply(b"", 0.0)
        if self.faults.strikes(WireFault.GARBAGE):
            length = max(len(content) - len(self.reply_end), 1)
            content = (_NOISE * length)[:length] + self.reply_end
        delays = [each for fault, each in _TIMEOUTS_OF_DELAY.items() if self.faults.strikes(fault)]
        return Reply(content, max(delays, default=0.0) * self.settings.timeout_s)
