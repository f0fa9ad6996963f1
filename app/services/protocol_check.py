"""What would happen if a protocol were started: its dry run on the cell's model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cellbench.app.engine.protocol.mistakes import ProtocolError, SettingError
from cellbench.app.engine.request import cell_on_bench
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, in_turn

if TYPE_CHECKING:
    from cellbench.app.engine.dry_run.rehearsal import DryRun
    from cellbench.app.engine.protocol.program import Protocol
    from cellbench.estimation.cell.model import Cell
    from cellbench.instruments.config.spec import BenchSpec


@dataclass(frozen=True)
class Remark:
    line: int
    """From 1, or 0 for the whole protocol."""
    column: int
    text: str
    tone: Literal["warning", "critical"] = "critical"
    """A critical one keeps the run from starting."""
    parameter: str = ""
    """The one whose value is at fault, if any is."""


@dataclass(frozen=True)
class Plan:
    remarks: tuple[Remark, ...]
    wired: bool = False
    """Whether the bench has instruments, real or emulated, which run in real time."""
    cell: Cell | None = None
    dry_run: DryRun | None = None

    @property
    def can_start(self) -> bool:
        return self.dry_run is not None and all(r.tone != "critical" for r in self.remarks)


def check_protocol(
    name: str,
    bench: str,
    cell: str | None,
    soc0: float | None,
    progress: Progress,
    parameters: Mapping[str, str] | None = None,
) -> tuple[Cell, DryRun]:
    from cellbench.app.engine.protocol.file import load_protocol
    from cellbench.instruments.config.file import load_bench

    return _rehearse(load_protocol(name, parameters), load_bench(bench), cell, soc0, progress)


def plan_run(
    text: str,
    folder: Path,
    bench: str,
    cell: str | None,
    progress: Progress,
    parameters: Mapping[str, str] | None = None,
) -> Plan:
    """The same for text that is still being written, whose mistakes are remarks too."""
    from cellbench.app.engine.protocol.parser import parse_protocol
    from cellbench.instruments.config.file import load_bench

    wired = False
    try:
        spec = load_bench(bench)
        wired = not spec.in_process
        protocol = parse_protocol(text, base_folder=folder, settings=parameters)
        model, outcome = _rehearse(protocol, spec, cell, None, progress)
    except InputError as error:
        return Plan(remarks_of(error), wired)
    return Plan(remarks_on(outcome), wired, model, outcome)


def plan_on_benches(
    text: str,
    folder: Path,
    benches: Sequence[str],
    cell: str | None,
    progress: Progress,
    parameters: Mapping[str, str] | None = None,
) -> dict[str, Plan]:
    """Benches that differ only in their connections share one dry run, and its `Plan`."""
    from cellbench.instruments.config.copies import likeness
    from cellbench.instruments.config.file import load_bench

    plans, of_kind = {}, dict[str, Plan]()
    for bench, part in in_turn(benches, progress):
        try:
            kind = likeness(load_bench(bench))
        except InputError:
            kind = bench
        if kind not in of_kind:
            of_kind[kind] = plan_run(text, folder, bench, cell, part, parameters)
        plans[bench] = of_kind[kind]
    return plans


def remarks_on(dry_run: DryRun) -> tuple[Remark, ...]:
    return tuple(
        Remark(
            each.line, 1, each.message, "critical" if each.blocks_run else "warning", each.parameter
        )
        for each in dry_run.problems
    )


def remarks_of(error: InputError) -> tuple[Remark, ...]:
    if isinstance(error, ProtocolError):
        return tuple(
            Remark(each.line, each.column, each.text, parameter=each.parameter)
            for each in error.mistakes
        )
    parameter = error.name if isinstance(error, SettingError) else ""
    return (Remark(0, 0, str(error), parameter=parameter),)


def _rehearse(
    protocol: Protocol, bench: BenchSpec, cell: str | None, soc0: float | None, progress: Progress
) -> tuple[Cell, DryRun]:
    model = cell_on_bench(bench, cell)
    from cellbench.app.engine.dry_run.rehearsal import dry_run

    return model, dry_run(protocol, model, bench, soc0, progress)
