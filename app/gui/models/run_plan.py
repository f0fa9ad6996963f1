"""What would happen if the protocol in the editor were started."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cellbench.app.reports.wording import number
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.app.engine.dry_run.rehearsal import DryRun
    from cellbench.estimation.cell.limits import Limits
    from cellbench.estimation.cell.model import Cell


@dataclass(frozen=True)
class Remark:
    line: int
    """From 1, or 0 for the whole protocol."""
    column: int
    text: str
    tone: Literal["warning", "critical"] = "critical"
    """A critical one keeps the run from starting."""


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


def plan_run(text: str, folder: Path, bench: str, cell: str | None, progress: Progress) -> Plan:
    from cellbench.app.engine.dry_run.rehearsal import dry_run
    from cellbench.app.engine.protocol.mistakes import ProtocolError
    from cellbench.app.engine.protocol.parser import parse_protocol
    from cellbench.app.engine.request import cell_on_bench
    from cellbench.instruments.config.file import load_bench

    wired = False
    try:
        spec = load_bench(bench)
        wired = not spec.in_process
        protocol = parse_protocol(text, base_folder=folder)
        model = cell_on_bench(spec, cell)
        outcome = dry_run(protocol, model, spec, progress=progress)
    except ProtocolError as error:
        mistakes = (
            Remark(each.line, each.column, f"{each.message} {each.suggestion}".strip())
            for each in error.mistakes
        )
        return Plan(tuple(mistakes), wired)
    except InputError as error:
        return Plan((Remark(0, 0, str(error)),), wired)
    problems = (
        Remark(each.line, 1, each.message, "critical" if each.blocks_run else "warning")
        for each in outcome.problems
    )
    return Plan(tuple(problems), wired, model, outcome)


def limit_rows(limits: Limits) -> list[tuple[str, str, str]]:
    """Each limit's name, its operating value and the value at which a run trips."""
    rows = {
        "Voltage": ("V", "voltage_min_V", "voltage_max_V"),
        "Charge current": ("A", "charge_current_max_A"),
        "Discharge current": ("A", "discharge_current_max_A"),
        "Power": ("W", "power_max_W"),
        "Temperature": ("°C", "temperature_min_C", "temperature_max_C"),
        "Temperature, charging": ("°C", "charge_temperature_min_C", "charge_temperature_max_C"),
        "Charge moved one way": ("Ah", "charge_max_Ah"),
    }

    def describe(of: Limits, unit: str, *keys: str) -> str:
        return f"{' to '.join(number(getattr(of, key)) for key in keys)} {unit}"

    return [(name, describe(limits, *r), describe(limits.trip(), *r)) for name, r in rows.items()]
