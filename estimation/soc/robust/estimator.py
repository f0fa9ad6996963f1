"""The default SOC estimator.

It counts charge, and uses the voltage to find out where the count began and how it errs. One bank
of hypotheses trusts the cell's model. The other takes it for some other cell's, and so does little
more than count. A model that is missing or discredited gives way to one learned from the cycles.
docs/estimators.md has the equations.
"""

import math
from dataclasses import replace

import numpy as np

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.learning.learner import CellLearner, Lesson
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.model_error import model_error_of
from cellbench.estimation.cell.scope import scope_of, was_adapted
from cellbench.estimation.cell.tables import GASSING_V
from cellbench.estimation.cell.typical import with_typical_curve
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.flow import BACKING, UNBACKED, Flow
from cellbench.estimation.logs.timeline import Intervals, Timeline
from cellbench.estimation.soc import base
from cellbench.estimation.soc.base import GAP_C_RATE, Rows
from cellbench.estimation.soc.robust.hypotheses import STATES, Bank, Scratch
from cellbench.estimation.soc.robust.rows import Known, Running, follow
from cellbench.estimation.soc.robust.rules import Rules
from cellbench.estimation.soc.robust.start import Start, doubting_bank, trusting_bank
from cellbench.estimation.soc.robust.verdict import Verdict, mix
from cellbench.estimation.soc.robust.window import Context, Facts, History, Window

_GUESS_SPREAD = 0.5
_TRUST_AFTER_GAP = 0.1


class RobustEstimator:
    def __init__(self, cell: Cell, soc0: float | None = None, rules: Rules | None = None) -> None:
        self._file, self._guess = cell, base.checked_guess(soc0)
        self._rules = Rules() if rules is None else rules
        self._flow, self._timeline = Flow(), Timeline(cell.capacity_Ah)
        self._learner, self._is_learned, self._most_Ah = CellLearner(cell), False, 0.0
        self._running: Running | None = None
        self._use(with_typical_curve(cell))

    @property
    def banks(self) -> tuple[Bank, ...]:
        return self._running.banks if self._running else ()

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        samples = self._flow.mark(samples)
        capacities_Ah = base.capacity_by_row(self._file, len(samples), capacity_Ah)
        if self._is_learned:
            capacities_Ah[:] = self._cell.capacity_Ah
        intervals = self._timeline.advance(samples)
        rows = Rows(*intervals, samples.current_A, samples.voltage_V, capacities_Ah)
        estimates, known = np.empty((3, len(samples))), _known_of(samples)
        lessons = self._learner.update(*_as_measured(samples, intervals, known))
        first = 0
        for lesson in lessons:
            self._follow(rows, known, first, lesson.row, estimates)
            self._consider(lesson, rows)
            first = lesson.row
        self._follow(rows, known, first, len(samples), estimates)
        return base.as_findings(estimates)

    def _follow(self, rows: Rows, known: Known, row: int, stop: int, estimates: Floats) -> None:
        while row < stop:
            running = self._running = self._running or self._start(rows, known)
            row = follow(self._context, running, rows, known, row, stop, estimates)
            if row < stop:
                self._running = self._start_over(running, rows, row)

    def _use(self, cell: Cell) -> None:
        self._cell, limits = cell, cell.limits
        facts = Facts(
            capacity_Ah=cell.capacity_Ah,
            capacity_std=scope_of(cell).capacity_std,
            gasses=bool(cell.tables.values[:, :, GASSING_V].any()),
            is_sloped=cell.ocv(0.8) - cell.ocv(0.2) > 0.04 * cell.ocv(0.5),
            was_adapted=was_adapted(cell),
            is_learned=self._is_learned,
            noise_V=cell.noise.voltage_V,
            noise_C_rate=cell.noise.current_A / cell.capacity_Ah,
            top_V=limits.voltage_max_V - 0.05 * (limits.voltage_max_V - limits.voltage_min_V),
        )
        error, parameters = model_error_of(cell, self._rules.growth), cell.tables.new_parameters()
        self._context = Context(
            cell.tables, parameters, self._rules, error, facts, Window(), History()
        )

    def _start(self, rows: Rows, known: Known) -> Running:
        rules, has_model = self._rules, self._file.has_model
        trust = rules.trust_in_guess if has_model else rules.trust_without_model
        start = Start(self._guess, _GUESS_SPREAD, trust, 0.0 if has_model else rules.rated_std)
        if math.isnan(self._guess):
            reading = rows.voltage_V[0], rows.current_A[0], rows.temperature_C[0]
            guess = base.soc_from_reading(self._cell, *reading)
            start = start._replace(guess=guess, spread=math.inf, trust=0.0)
        lacks_temperature = scope_of(self._cell).saw_temperature and not known.temperature[0]
        odds = lacks_temperature * rules.odds_without_temperature - rules.first_odds
        odds += self._context.facts.was_adapted * rules.strain_adapted
        return self._afresh([start, start], odds if has_model else math.inf, rows, 0)

    def _consider(self, lesson: Lesson, rows: Rows) -> None:
        running, rules = self._running, self._rules
        learned_Ah = lesson.cell.capacity_Ah
        self._most_Ah = max(self._most_Ah, learned_Ah if lesson.is_counted else 0.0)
        has_aged = learned_Ah < (1.0 - rules.learns_after_fade) * self._most_Ah
        is_discredited = running is not None and running.verdict.odds > rules.learns_above_odds
        if rules.learns and (self._is_learned or has_aged or is_discredited):
            self._is_learned = True
            self._use(lesson.cell.with_capacity(lesson.next_Ah))
            rows.capacity_Ah[lesson.row :] = lesson.next_Ah
            start = Start(lesson.soc, math.inf, 1.0, rules.learned_std, rules.least_std)
            self._running = self._afresh([start, start], 0.0, rows, lesson.row)

    def _start_over(self, running: Running, rows: Rows, row: int) -> Running:
        """After a gap, minutes without a current, or a jump of the voltage."""
        history, moved = self._context.history, self._context.window.moved
        unseen_s, odds = history.unseen_s, running.verdict.odds
        if history.jumped_s > self._rules.jump_lasts_s:
            unseen_s, odds = math.inf, -self._rules.first_odds
        if rows.gap[row]:
            moved += rows.mean_A[row] * rows.dt_s[row] / (3600.0 * rows.capacity_Ah[row])
            unseen_s += rows.dt_s[row]
            rows.gap[row], rows.dt_s[row] = False, 0.0
        unseen = math.hypot(GAP_C_RATE * unseen_s / 3600.0, 0.02)
        capacity_std = 0.0 if self._is_learned or self._file.has_model else self._rules.rated_std
        starts = [
            Start(
                min(max(bank.belief.soc + moved, 0.0), 1.0),
                math.hypot(unseen, math.sqrt(bank.belief.variance)),
                _TRUST_AFTER_GAP,
                capacity_std,
            )
            for bank in running.banks
        ]
        return self._afresh(starts, odds, rows, row)

    def _afresh(self, starts: list[Start], odds: float, rows: Rows, row: int) -> Running:
        context = self._context = self._context._replace(window=Window(), history=History())
        banks = trusting_bank(self._rules, starts[0]), doubting_bank(self._rules, starts[1])
        circuit, verdict = context.tables.new_state(0.0), Verdict(odds=odds)
        scratch = Scratch(*map(np.zeros, (len(banks[0].weights), STATES, STATES, 2 * STATES)))
        mix(banks, verdict)
        model.look_up(context.tables, verdict.soc, rows.temperature_C[row], context.parameters)
        return Running(banks, verdict, circuit, np.ones(len(circuit)), scratch)


def _known_of(samples: Samples) -> Known:
    mean_current = np.full(len(samples), columns.MEAN_CURRENT in samples.extras)
    if BACKING in samples.extras:
        mean_current = samples.extras[BACKING] > UNBACKED
    added_A = samples.extras.get(columns.CURRENT_CORRECTION, np.zeros(len(samples)))
    added_V = samples.extras.get(columns.VOLTAGE_CORRECTION, np.zeros(len(samples)))
    has_temperature = np.isfinite(samples.temperature_or_ambient_C)
    return Known(has_temperature, mean_current, added_A, added_V)


def _as_measured(samples: Samples, intervals: Intervals, known: Known) -> tuple[Samples, Intervals]:
    if not (known.added_A.any() or known.added_V.any()):
        return samples, intervals
    voltage_V, current_A = samples.voltage_V - known.added_V, samples.current_A - known.added_A
    measured = replace(samples, voltage_V=voltage_V, current_A=current_A)
    return measured, intervals._replace(mean_A=intervals.mean_A - known.added_A)
