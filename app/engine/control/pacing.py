"""Waiting for the next sample without going deaf to orders or silent to the guard."""

import math
import time
from collections.abc import Callable

from cellbench.app.engine.control.inbox import Inbox
from cellbench.instruments.bench.clock import Clock, RealClock, SimulatedClock
from cellbench.instruments.config.spec import BenchSpec

SLICE_S = 0.02
# No instrument needs tending, and a lab of simulations shares one PC.
_SIMULATED_SLICE_S = 0.05


class Pacer:
    def __init__(self, clock: Clock, speed: float, inbox: Inbox) -> None:
        self.clock = clock
        self.speed = speed
        self._inbox = inbox
        self._slice_s = _SIMULATED_SLICE_S if isinstance(clock, SimulatedClock) else SLICE_S

    @staticmethod
    def for_bench(bench: BenchSpec, speed: float | None, inbox: Inbox) -> "Pacer":
        speed = speed or 1.0
        return Pacer(SimulatedClock(speed) if bench.in_process else RealClock(), speed, inbox)

    def wait_until(self, due_s: float, idle: bool, tend: Callable[[], None]) -> bool:
        """False if an order cut the wait short. `tend` is called between slices of it."""
        if self.speed == math.inf:
            # Flat out, a pause would fill the disk, so it passes in real time.
            deadline = time.monotonic() + (due_s - self.clock.now() if idle else 0.0)
            while idle and time.monotonic() < deadline and not self._inbox.is_waiting:
                tend()
                time.sleep(SLICE_S)
            if self._inbox.is_waiting:
                return False
            self.clock.sleep_until(due_s)
            return True
        while not self._inbox.is_waiting:
            slice_end_s = self.clock.now() + self._slice_s * self.speed
            if slice_end_s >= due_s:
                self.clock.sleep_until(due_s)
                return True
            tend()
            self.clock.sleep_until(slice_end_s)
        return False
