"""The engine's end of the pipes to its guard. Either notices the other's death or silence."""

import os
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from cellbench.app.engine.processes.beats import BEAT, DISMISS, RELAX, SIMULATED, TAKE_CHARGE
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.spawning import spawn

_BEAT_EVERY_S, _SIMULATED_BEAT_EVERY_S = 0.05, 0.5
# Counted in beats and not in seconds, so that a PC that froze as a whole blames nobody.
_MOST_UNANSWERED_S = 10.0


class GuardLink:
    def __init__(self, folder: RunFolder, wired: bool, on_loss: Callable[[str], None]) -> None:
        pipe, whom = subprocess.PIPE, str(os.getpid()) if wired else SIMULATED
        self._process = spawn("guard", folder, whom, stdin=pipe, stdout=pipe)
        self._every_s = _BEAT_EVERY_S if wired else _SIMULATED_BEAT_EVERY_S
        self._on_loss = on_loss
        self._ready = self._relaxed = False
        self._beaten_at = 0.0
        self._unanswered = 0
        threading.Thread(target=self._listen, name="guard", daemon=True).start()

    def take_charge(self) -> None:
        self._send(TAKE_CHARGE)

    def is_ready(self) -> bool:
        return self._ready

    def beat(self) -> None:
        if self._relaxed or (now := time.monotonic()) - self._beaten_at < self._every_s:
            return
        self._beaten_at = now
        self._unanswered += self._ready
        if self._unanswered * self._every_s > _MOST_UNANSWERED_S:
            self._process.kill()
        else:
            self._send(BEAT)

    def relax(self) -> None:
        self._relaxed = True
        self._send(RELAX)

    def dismiss(self) -> None:
        self._relaxed = True
        self._send(DISMISS)

    def _send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        # A dead guard is reported by the listener.
        with suppress(OSError):
            self._process.stdin.write(message)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        while self._process.stdout.read(256):
            self._ready, self._unanswered = True, 0
        if not self._relaxed:
            self._on_loss("The guard process died or stalled, and no run goes on without it.")
        self._process.wait()
