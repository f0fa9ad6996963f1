"""A request with every file read and checked, so that later edits cannot touch the run."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.protocol.file import load_protocol
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.recording.rescue import check_none_missing
from cellbench.app.engine.request import PlanFile, RunRequest, RunSettings, cell_on_bench
from cellbench.app.engine.safety.protocol_checks import unsuitable
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.status import RunStatus
from cellbench.app.engine.telling.web import check_url
from cellbench.db.store.access import own_store
from cellbench.db.store.records import Provenance
from cellbench.db.store.room import check_takes_rows
from cellbench.estimation.cell.file import cell_to_toml, parse_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.faults.injection import parse_fault
from cellbench.estimation.monitor.settings import MonitorSettings
from cellbench.instruments.config.file import bench_to_toml, load_bench, parse_bench
from cellbench.instruments.config.spec import BenchSpec

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

MIN_RATE_HZ, MAX_RATE_HZ = 1.0, 100.0


@dataclass(frozen=True)
class RunPlan:
    request: RunRequest
    bench: BenchSpec
    cell: Cell
    protocol: Protocol | None
    """None for control by hand."""
    revision: int = 0

    @property
    def monitor_settings(self) -> MonitorSettings:
        return MonitorSettings(self.request.estimators, self.request.soc0)

    @property
    def session_name(self) -> str:
        label = Path(self.request.protocol).stem or "Protocol"
        return self.request.name or (label if self.protocol else "Manual control")

    def starting_status(self) -> RunStatus:
        return RunStatus(
            db=self.request.db or "",
            channel=self.bench.name,
            cell=self.cell.name,
            cell_label=self.request.cell_label.strip(),
            simulated=self.bench.simulated,
            manual=self.protocol is None,
            activity="Starting",
        )

    def provenance(self) -> Provenance:
        """What a resume needs."""
        kept = {each.name: getattr(self.request, each.name) for each in fields(RunSettings)}
        kept["speed"] = "max" if self.request.speed == math.inf else self.request.speed
        kept["parameters"] = dict(self.protocol.settings) if self.protocol else {}
        settings = RunSettings(**kept).to_json()
        return Provenance(
            self.protocol.text if self.protocol else "",
            bench_to_toml(self.bench),
            cell_to_toml(self.cell),
            {"run": settings, "profiles": dict(self.protocol.files) if self.protocol else {}},
        )

    def to_file(self) -> PlanFile:
        request = replace(self.request, protocol_text=None, bench="", cell=None, parameters={})
        return PlanFile(self.provenance(), request, not self.bench.in_process, self.revision)


def make_plan(request: RunRequest) -> RunPlan:
    """Raises `InputError` for whatever can be found wrong without touching an instrument."""
    plan = _from_files(request) if request.resume_session is None else _from_session(request)
    _check_options(plan)
    envelope = Envelope(plan.cell, plan.bench, plan.request.sample_rate_Hz)
    if plan.protocol and (mistakes := unsuitable(plan.protocol, envelope)):
        raise ProtocolError(mistakes, plan.protocol.source)
    if not (plan.bench.simulated or plan.cell.limits.confirmed):
        limits = plan.cell.limits
        raise InputError(
            f"The limits of '{plan.cell.name}' are not confirmed: {limits.voltage_min_V:g} to "
            f"{limits.voltage_max_V:g} V, {limits.charge_current_max_A:g} A charge, "
            f"{limits.discharge_current_max_A:g} A discharge, {limits.temperature_min_C:g} to "
            f"{limits.temperature_max_C:g} °C. Check them against the data sheet, then set "
            "'confirmed = true' under [limits] or pass --confirm-limits."
        )
    check_takes_rows(own_store(request.db))
    return plan


def _from_files(request: RunRequest) -> RunPlan:
    protocol = None
    if request.protocol_text is not None and not request.manual:
        source = request.protocol or "protocol"
        folder = Path(source).parent
        protocol = parse_protocol(
            request.protocol_text, source, folder, settings=request.parameters
        )
    elif not request.manual:
        protocol = load_protocol(request.protocol, request.parameters)
    bench = load_bench(request.bench)
    cell = cell_on_bench(bench, request.cell)
    if request.limits_confirmed:
        cell = replace(cell, limits=cell.limits.model_copy(update={"confirmed": True}))
    return RunPlan(request, bench, cell, protocol)


def _from_session(request: RunRequest) -> RunPlan:
    from cellbench.db.store.store import open_store

    number = request.resume_session
    assert number is not None
    with open_store(request.db, create=False) as store:
        session = store.session(number)
        if not session.status.can_resume:
            raise InputError(
                f"Session {number} is {session.status}. Only a stopped, tripped or interrupted "
                "one resumes."
            )
        request = replace(request, cell_label=session.cell_under_test or "")
        # A checkpoint that cannot be read is refused before the session is touched.
        plan, _ = standing_plan(store, number, request)
    if request.parameters:
        raise InputError("A resume keeps its parameters. Change them with 'cellbench edit'.")
    check_none_missing(session, own_store(request.db))
    return plan


def standing_plan(
    store: StoreReader, session: int, request: RunRequest
) -> tuple[RunPlan, Checkpoint | None]:
    """A session's plan with its protocol as last revised, and where its run stands."""
    provenance, kept = store.provenance(session), store.checkpoint(session)
    if provenance.details.get("run", {"manual": True})["manual"]:
        raise InputError(f"Session {session} ran no protocol.")
    saved = Checkpoint.from_json(kept) if kept else None
    number = saved.revision if saved else 0
    if number:
        (revision,) = (each for each in store.revisions(session) if each.number == number)
        run = {**provenance.details["run"], "parameters": revision.parameters}
        details = {**provenance.details, "run": run, "profiles": revision.files}
        provenance = replace(provenance, protocol_text=revision.protocol_text, details=details)
    return plan_from_provenance(provenance, request, number), saved


def plan_from_provenance(provenance: Provenance, request: RunRequest, revision: int = 0) -> RunPlan:
    kept = vars(RunSettings.from_json(provenance.details["run"])).copy()
    speed = math.inf if kept["speed"] == "max" else kept["speed"]
    kept["speed"] = speed if request.speed is None else request.speed
    request = replace(request, **kept)
    protocol = None
    if not request.manual:
        text, files = provenance.protocol_text, provenance.details["profiles"]
        protocol = parse_protocol(text, request.protocol, files=files, settings=request.parameters)
    bench = parse_bench(provenance.bench_text, "the session's bench")
    cell = parse_cell(provenance.cell_text, "the session's cell")
    return RunPlan(request, bench, cell, protocol, revision)


def _check_options(plan: RunPlan) -> None:
    request, bench = plan.request, plan.bench
    MonitorSettings(request.estimators, request.soc0)
    rate_Hz = request.sample_rate_Hz
    if rate_Hz is not None and not MIN_RATE_HZ <= rate_Hz <= MAX_RATE_HZ:
        raise InputError(
            f"The sample rate must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, not {rate_Hz:g}. "
            "To store fewer rows, write 'Log every 10 s' in the protocol."
        )
    if request.speed is not None and not request.speed > 0:
        raise InputError(f"The speed must be above zero, not {request.speed:g}.")
    if not bench.in_process and request.speed not in (None, 1):
        raise InputError(f"The bench '{bench.name}' has instruments, which run in real time only.")
    if not bench.in_process and request.inject:
        raise InputError("Faults can be injected only into a simulated bench.")
    for text in request.inject:
        parse_fault(text)
    if request.webhook is not None:
        check_url(request.webhook, "webhook")
