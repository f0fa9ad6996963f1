"""A run on a thread and a run with processes of its own, behind the same handle."""

import contextlib
from concurrent.futures import wait

import psutil

from cellbench.app.engine import orders
from cellbench.app.engine.processes.client import start_run
from cellbench.app.engine.request import RunRequest
from cellbench.estimation.core.errors import InputError
from tests.support.run_processes import kill, process_of
from tests.support.runs import ThreadedRun

_ORDERS = {
    "stop": orders.Stop,
    "emergency stop": orders.EmergencyStop,
    "interrupt": orders.Interrupt,
    "pause": orders.Pause,
    "resume": orders.Resume,
    "skip step": orders.SkipStep,
}


class OnThread:
    def __init__(self, text, **fields):
        self._run = ThreadedRun(text, **fields)

    def status(self):
        return self._run.status

    def is_over(self):
        return self.status().settled

    def order(self, kind):
        answer = self._run.inbox.send(_ORDERS[kind]())
        while not wait([answer], 0.02).done:
            if self.status().state.ended and answer.cancel():
                raise InputError("The run has ended.")
        answer.result()

    def close(self):
        self._run.__exit__()


class InProcesses:
    def __init__(self, text, **fields):
        self._client = start_run(RunRequest(protocol_text=text, **fields))

    def status(self):
        return self._client.status()

    def is_over(self):
        return not self._client.is_alive()

    def order(self, kind):
        getattr(self._client, kind.replace(" ", "_"))()

    def signal(self, kind, target):
        """`kind` is 'kill', 'terminate', 'freeze' or 'thaw'."""
        if (kind, target) == ("kill", "both"):
            kill(self._client)
            return
        method = {"freeze": "suspend", "thaw": "resume"}.get(kind, kind)
        for role in ("guard", "engine") if target == "both" else (target,):
            if process := process_of(self._client, role):
                with contextlib.suppress(psutil.NoSuchProcess):
                    getattr(process, method)()

    def close(self):
        kill(self._client)
