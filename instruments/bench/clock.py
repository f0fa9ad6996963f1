"""The one source of time, so that a simulated week can run in seconds."""

import math
import sys
import time
from typing import Protocol

from cellbench.estimation.core.errors import InputError


def steady_s() -> float:
    """Seconds that never fall, and go on while the PC sleeps, as the instruments do."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    # time.monotonic() ticks only every 16 ms on Windows before Python 3.13.
    return time.perf_counter()


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the clock was made. Never falls, whatever the wall clock does."""

    def sleep_until(self, time_s: float) -> None:
        """Returns once `now()` has reached `time_s`."""


class RealClock:
    """Runs by itself. A `speed` other than 1 suits only emulated instruments."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._origin_s = steady_s()

    def now(self) -> float:
        return (steady_s() - self._origin_s) * self.speed

    def sleep_until(self, time_s: float) -> None:
        while (wait_s := time_s - self.now()) > 0:
            time.sleep(wait_s / self.speed)


class SimulatedClock:
    """Moves only in `sleep_until`, so a run gives the same samples at any speed and load.

    It waits as needed to stay at `speed` times real time; at `math.inf` it never waits.
    """

    def __init__(self, speed: float = math.inf) -> None:
        if not speed > 0:
            raise InputError(f"The speed must be above zero, not {speed}.")
        self.speed = speed
        self._now_s = 0.0
        self._real: RealClock | None = None

    def now(self) -> float:
        return self._now_s

    def sleep_until(self, time_s: float) -> None:
        if time_s <= self._now_s:
            return
        if self.speed != math.inf:
            # Pacing starts here, so that a slow start-up is not caught up in a rush.
            self._real = self._real or RealClock()
            self._real.sleep_until(time_s / self.speed)
        self._now_s = time_s
