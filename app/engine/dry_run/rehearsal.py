"""A protocol on the cell's model: how long it takes, and what would go wrong."""

from dataclasses import dataclass, field

from cellbench.app.engine.checkpoint import Position
from cellbench.app.engine.dry_run.leaps import Leaper
from cellbench.app.engine.dry_run.player import Player
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.safety.protocol_checks import unsuitable
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.db.store.records import Result, Verdict, verdict_of
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.instruments.config.spec import BenchSpec

MAX_INTERVALS = 300_000


@dataclass(frozen=True)
class Problem:
    line: int
    """0 stands for the whole protocol."""
    message: str
    blocks_run: bool = False
    """A setpoint is beyond the cell or the bench, so `run` refuses the protocol."""
    endless: bool = False
    """The step on this line can never end."""
    parameter: str = ""
    """The one whose value is at fault, if any is."""

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}" if self.line else self.message


@dataclass(frozen=True)
class DryRun:
    duration_s: float
    problems: tuple[Problem, ...]
    preview: Samples = field(default_factory=lambda: Samples([], [], []))
    """The model's log, with its SOC. It ends at the first leap over passes that are alike."""
    whole: bool = False
    """Whether `duration_s` covers every step to its own end."""
    results: tuple[Result, ...] = ()
    """What the protocol records and checks on the model."""
    verdict: Verdict = None
    ending: str = ""
    """The reason of a `Finish` or a `Fail`."""
    has_leapt: bool = False
    """Passes that are alike were skipped, and `results` lacks theirs."""


def dry_run(
    protocol: Protocol,
    cell: Cell,
    bench: BenchSpec,
    soc0: float | None = None,
    progress: Progress = no_progress,
    max_intervals: int = MAX_INTERVALS,
) -> DryRun:
    """Without `soc0`, the cell starts as a simulated bench's does, or else half full."""
    envelope = Envelope(cell, bench)
    if mistakes := unsuitable(protocol, envelope):
        refusals = (
            Problem(each.line, each.text, blocks_run=True, parameter=each.parameter)
            for each in mistakes
        )
        return DryRun(0.0, tuple(refusals))
    if soc0 is None:
        soc0 = bench.simulation.soc if bench.simulated else 0.5
    return _rehearse(protocol, Player(protocol, envelope, soc0), progress, max_intervals)


def dry_run_from(
    protocol: Protocol,
    envelope: Envelope,
    position: Position,
    time_s: float,
    progress: Progress = no_progress,
    max_intervals: int = MAX_INTERVALS,
) -> DryRun:
    """The rest of a run, on a cell that has rested at the run's counted SOC."""
    player = Player(protocol, envelope, min(max(position.soc, 0.0), 1.0))
    player.go_to(position, time_s)
    return _rehearse(protocol, player, progress, max_intervals)


def _rehearse(protocol: Protocol, player: Player, progress: Progress, max_intervals: int) -> DryRun:
    leaper, rows, lines = Leaper(player), [_row(player)], protocol.text.count("\n") + 2
    for count in range(max_intervals):
        player = leaper.player
        if player.sequencer.finished:
            break
        if count % 2000 == 0:
            line = player.sequencer.active.step.line if player.sequencer.active else 0
            progress(max(count / max_intervals, min(line / lines, 1.0)), "Dry run")
        player.play_interval()
        if not player.has_leapt and player.time_s > rows[-1][0]:
            rows.append(_row(player))
        leaper.after_interval()
    player = leaper.certain
    findings = player.findings
    if not player.sequencer.finished:
        findings.report(0, "long", "The protocol is too long to check to its end.")
    problems = tuple(
        Problem(line, message, endless=topic == "standstill")
        for line, topic, message in findings.worth_telling()
    )
    time_s, voltage_V, current_A, soc = zip(*rows, strict=True)
    preview = Samples(time_s, voltage_V, current_A, extras={columns.SOC: soc})
    whole, results = findings.leave_duration_known, tuple(player.results)
    return DryRun(
        *(player.duration_s, problems, preview, whole, results, verdict_of(results, whole)),
        *(player.sequencer.interpreter.memory.ending, player.has_leapt),
    )


def _row(player: Player) -> tuple[float, float, float, float]:
    return player.time_s, player.reading.voltage_V, player.reading.current_A, player.model.soc
