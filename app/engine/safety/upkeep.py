"""What real instruments need between samples: a heartbeat, and a look at their state."""

import math
import time

from cellbench.instruments.bench.bench import Bench

_VERIFY_EVERY_S = 1.0
_HEARTBEAT_EVERY_S = 0.25
_WAKING_TOGGLES = 4


def wake_watchdog(bench: Bench) -> None:
    """Its relay must have closed before the first current flows through it."""
    for _ in range(_WAKING_TOGGLES if bench.spec.heartbeat else 0):
        bench.heartbeat()
        time.sleep(_HEARTBEAT_EVERY_S)


class Upkeep:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._verified_s = self._toggled_s = -math.inf

    def tend(self, now_s: float, sampled_s: float) -> list[str]:
        """Raises if an instrument is not as commanded. Returns the glitches that were retried."""
        if now_s - self._toggled_s >= _HEARTBEAT_EVERY_S:
            self._toggled_s = now_s
            self._bench.heartbeat()
        # Straight after a sample, where it has most time to finish before the next.
        if sampled_s - self._verified_s >= 0.9 * _VERIFY_EVERY_S:
            self._verified_s = sampled_s
            self._bench.verify()
        return self._bench.take_notices()
