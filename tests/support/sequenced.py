"""The sequencer on a simulated cell's truth, with outputs and meters as poor as a test likes."""

import json
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.file import load_bench
from cellbench.instruments.simulation.cells import SimulatedCells


class Flaws(NamedTuple):
    dead_s: float = 0.0
    """For how long an output gives nothing after it is switched on."""
    late_samples: int = 0
    """By how many samples a setpoint takes effect late."""
    step_A: float = 1e-9
    noise_V: float = 0.0
    noise_A: float = 0.0
    offset_A: float = 0.0
    model_error: float = 1.0
    """The model's resistance over the cell's."""


class Sequenced:
    """Does what the control loop does. `steps` has the ended ones, and the lists have the truth."""

    def __init__(self, text, bench="sim", flaws=None, rate_Hz=1, socs=None, **simulation):
        spec = load_bench(bench)
        self.flaws = flaws or Flaws()
        self.envelope = Envelope(cell_on_bench(spec), spec, rate_Hz)
        self.envelope.resistance_ohm *= self.flaws.model_error
        self.cells = SimulatedCells(spec.simulation.model_copy(update=simulation), spec.series)
        if socs is not None:
            self.cells.restore(self.cells.snapshot() | {"soc": socs})
        self.protocol, self.steps, self.results = parse_protocol(text), [], []
        self.paused_for = ""
        self.time_s = self.on_s = self.current_A = 0.0
        self.applied, self.setpoints, self.switch_ons = OFF, 0, 0
        self.currents_A, self.cells_V = [], []
        self._on_the_way = deque([OFF], maxlen=self.flaws.late_samples + 1)
        self._random = np.random.default_rng(1)
        self.reading = self._read()
        self.sequencer = Sequencer(self.protocol, self.envelope, self, np.mean(self.cells.soc))
        self.sequencer.move_on(0.0, self.reading, 0.0)

    @property
    def recorded(self):
        """Each name with its values, in order."""
        values = {}
        for each in self.results:
            if not each.is_check:
                values.setdefault(each.name, []).append(each.value)
        return values

    def run(self, for_s=math.inf):
        sequencer, end_s = self.sequencer, self.time_s + for_s
        while not (sequencer.finished or self.paused_for) and self.time_s < end_s - 1e-6:
            assert self.time_s < 1e5, "it never ends"
            dt_s = sequencer.interval_s()
            self._apply(sequencer.setpoint(self.reading, dt_s))
            self._let_pass(dt_s)
            sequencer.count(self.reading, dt_s, dt_s)
            sequencer.check_own_limits(self.reading)
            sequencer.move_on(self.time_s, self.reading, dt_s)
        return self

    def pause(self, reason):
        self.paused_for = reason

    def stay_off(self, samples):
        self._apply(OFF)
        for _ in range(samples):
            self._let_pass(self.envelope.period_s)
            self.sequencer.count(self.reading, 0.0, self.envelope.period_s)
        return self

    def restart(self, samples):
        """Goes on from a checkpoint, as after a crash."""
        kept = Checkpoint(0.0, 0.0, self.sequencer.checkpoint(), (), None, (), None).to_json()
        saved = Checkpoint.from_json(json.loads(json.dumps(kept, allow_nan=False))).sequencer
        self.stay_off(samples)
        self.sequencer = Sequencer(self.protocol, self.envelope, self, saved.soc0)
        self.sequencer.restore(saved, self.reading, self.time_s)
        return self

    def record_step(self, step):
        if step.end_s is not None:
            self.steps.append(step)

    def record_result(self, result):
        self.results.append(result)

    def note(self, kind, message):
        pass

    def pass_finished(self, repeat):
        pass

    def _apply(self, setpoint):
        if setpoint.direction not in (0, self.applied.direction):
            self.on_s = 0.0
            self.switch_ons += 1
            self.sequencer.switched_on()
        self.setpoints += setpoint != self.applied
        self.applied = setpoint

    def _let_pass(self, dt_s):
        self._on_the_way.append(self.applied)
        self.time_s += dt_s
        self.on_s += dt_s
        self.cells.step(self._flowing_A(), dt_s, 25.0)
        self.current_A = self._flowing_A()
        self.currents_A.append(self.current_A)
        self.cells_V.append(self.cells.cell_voltages_V(self.current_A))
        self.reading = self._read()

    def _flowing_A(self):
        setpoint, step_A = self._on_the_way[0], self.flaws.step_A
        if self.applied == OFF or self.on_s <= self.flaws.dead_s:
            return 0.0
        most_A = round(abs(setpoint.current_A) / step_A) * step_A
        if setpoint.hold_V is not None:
            source_V, ohm = self.cells.source()
            most_A = min(most_A, max(setpoint.direction * (setpoint.hold_V - source_V) / ohm, 0.0))
        return setpoint.direction * most_A

    def _read(self):
        flaws, normal = self.flaws, self._random.normal
        true_V = np.atleast_1d(self.cells.cell_voltages_V(self.current_A))
        taps_V = true_V + normal(0, flaws.noise_V, len(true_V))
        current_A = self.current_A + flaws.offset_A + normal(0, flaws.noise_A)
        voltage_V = true_V.sum() + normal(0, flaws.noise_V)
        return Reading(
            voltage_V, current_A, 25.0, taps_V[: len(taps_V) * (len(taps_V) > 1)], {}, False
        )
