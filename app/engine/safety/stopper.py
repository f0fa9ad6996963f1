"""The thread that switches off when a run ends, whatever the control loop is waiting for."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from cellbench.app.engine.safety.switch_off import try_off
from cellbench.instruments.bench.bench import Bench
from cellbench.instruments.bench.halt import Halt

_LOOK_EVERY_S = 0.1


class Stopper:
    """Made on the thread that works the bench. Until the halt, it calls `look_out` now and then."""

    def __init__(self, bench: Bench, halt: Halt, look_out: Callable[[], None]) -> None:
        self._bench, self._halt = bench, halt
        self._outcome = None
        if not bench.spec.in_process:
            halt.bind()
            pool = ThreadPoolExecutor(1, "stopper")
            self._outcome = pool.submit(self._stand_by, look_out)
            pool.shutdown(wait=False)

    def switch_off(self) -> None:
        self._bench.off(everything=True)

    def finish(self) -> str:
        """Returns once the bench is switched off, with what is not confirmed."""
        self._halt.release()
        self._halt.call()
        return self._outcome.result() if self._outcome else try_off(self.switch_off)

    def _stand_by(self, look_out: Callable[[], None]) -> str:
        while not self._halt.wait(_LOOK_EVERY_S):
            try:
                look_out()
            except Exception:
                logging.exception("The look-out failed")
        return try_off(self.switch_off)
