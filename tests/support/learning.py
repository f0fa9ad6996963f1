"""Ordinary cycles of the simulated bench's cell, and what the learner makes of a log."""

import math

import numpy as np

from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.cell.learning.learner import CellLearner
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline
from cellbench.instruments.simulation.cells import SimulatedCells
from cellbench.instruments.simulation.settings import SimulationSettings


def sheet_text(rated_Ah=3.0, low_V=2.5, high_V=4.2, chemistry=""):
    return (
        f'version = 1\nchemistry = "{chemistry}"\ncapacity_Ah = {float(rated_Ah)}\n[limits]\n'
        f"voltage_min_V = {low_V}\nvoltage_max_V = {high_V}\nconfirmed = true\n"
        f"charge_current_max_A = {2.0 * rated_Ah}\ndischarge_current_max_A = {5.0 * rated_Ah}\n"
    )


def sheet(*figures, **named):
    return parse_cell(sheet_text(*figures, **named), "sheet")


def lessons_of(log, cell, block_rows=None):
    """With rows counted from the log's start."""
    learner, timeline, lessons, first = CellLearner(cell), Timeline(cell.capacity_Ah), [], 0
    for block in log.blocks(block_rows or len(log)):
        taught = learner.update(block, timeline.advance(block))
        lessons += [lesson._replace(row=first + lesson.row) for lesson in taught]
        first += len(block)
    return lessons + [lesson._replace(row=first) for lesson in learner.finish()]


class Cycling:
    """A row every `every_s` and at each step's end. The cell's equations are the bench's own."""

    def __init__(self, every_s=10.0, **settings):
        self._settings = SimulationSettings(**{"fade_per_cycle": 0.0, **settings})
        self.cell, self.ambient_C = SimulatedCells(self._settings), self._settings.ambient_C
        self._every_s, self._step_s = every_s, min(every_s, 10.0)
        self._time_s, self._rows = 0.0, []
        self._log(0.0)

    def charge(self, c_rate=0.5, to_V=4.2, hold_to=0.05, for_s=math.inf):
        amps = c_rate * self._settings.capacity_Ah
        self._run(lambda: amps, lambda volts, _: volts >= to_V, for_s)
        if hold_to and for_s == math.inf:
            last_A = hold_to * self._settings.capacity_Ah
            self._run(lambda: self._current_at(to_V), lambda _, now_A: now_A <= last_A, 20_000)
        return self.rest()

    def discharge(self, c_rate=1.0, to_V=2.5, for_s=math.inf):
        amps = -c_rate * self._settings.capacity_Ah
        self._run(lambda: amps, lambda volts, _: volts <= to_V, for_s)
        return self.rest()

    def rest(self, for_s=600.0):
        self._run(lambda: 0.0, lambda *_: False, for_s)
        return self

    def log(self):
        time_s, voltage_V, current_A, temperature_C, soc = np.transpose(self._rows)
        noise = np.random.default_rng(1).normal(size=(2, len(time_s)))
        measured = voltage_V + 0.0004 * noise[0], current_A + 0.001 * noise[1]
        return Samples(time_s, *measured, temperature_C, extras={columns.REFERENCE_SOC: soc})

    def _volts(self, amps):
        return float(self.cell.cell_voltages_V(amps))

    def _current_at(self, volts):
        amps = self._rows[-1][2]
        for _ in range(3):
            now_V = self._volts(amps)
            amps += (volts - now_V) * 0.001 / (self._volts(amps + 0.001) - now_V)
        return amps

    def _run(self, current, is_over, for_s):
        elapsed_s, over = 0.0, False
        while not over:
            amps = current()
            self.cell.step(amps, self._step_s, self.ambient_C)
            self._time_s, elapsed_s = self._time_s + self._step_s, elapsed_s + self._step_s
            over = elapsed_s >= for_s or is_over(self._volts(amps), amps)
            if over or elapsed_s % self._every_s == 0:
                self._log(amps)

    def _log(self, amps):
        readings = self._volts(amps), amps, self.cell.hottest_C(), self.cell.soc
        self._rows.append((self._time_s, *readings))


def discharges(log, least_Ah):
    """The first and last row of each unbroken discharge that large, and the Ah that it gave."""
    flowing = np.concatenate([[False], log.current_A < -0.02 * least_Ah, [False]])
    moved_Ah = -np.cumsum(log.current_A * np.diff(log.time_s, prepend=log.time_s[0])) / 3600
    spans = np.flatnonzero(np.diff(flowing)).reshape(-1, 2)
    found = [
        (first, end - 1, moved_Ah[end - 1] - moved_Ah[max(first - 1, 0)]) for first, end in spans
    ]
    return [each for each in found if each[2] > least_Ah]


def next_discharge_errors(log, cell):
    """For each whole discharge, of the model learned before it began: the capacity's error as a
    share of what came out, and the open-loop voltage's RMS error between 95 % and 10 %."""
    lessons, errors, low_V = lessons_of(log, cell), [], cell.limits.voltage_min_V
    for first, last, out_Ah in discharges(log, 0.4 * cell.capacity_Ah):
        earlier = [lesson.cell for lesson in lessons if lesson.row <= first]
        ends_V = log.voltage_V[[first, last]]
        top, bottom = (ends_V - low_V) / (cell.limits.voltage_max_V - low_V)
        if earlier and top > 0.5 and bottom < 0.15:
            rows = log[first - 1 : last + 1]
            soc, voltage_V = earlier[-1].simulate(rows, 1.0, 1.0)
            error_V = (voltage_V - rows.voltage_V)[(soc > 0.1) & (soc < 0.95)]
            errors.append((earlier[-1].capacity_Ah / out_Ah - 1, np.sqrt(np.mean(error_V**2))))
    return np.reshape(errors, (-1, 2)).T
