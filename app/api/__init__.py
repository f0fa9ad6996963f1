"""The public names for batteries: logs, cells, the monitor, health, runs and the store.

This package and its modules are what later versions keep working. All else is private.
"""

from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.processes.client import active_runs, start_run
from cellbench.app.engine.protocol.file import load_protocol
from cellbench.app.engine.request import RunRequest
from cellbench.app.reports.session import write_report
from cellbench.app.services.accounts import account_log
from cellbench.app.services.amending import Amendment, amend_session, preview_amendment
from cellbench.app.services.attention import acknowledge, needs_attention
from cellbench.app.services.cell_files import save_with_backup as save_cell
from cellbench.app.services.fitting import fit_logs
from cellbench.app.services.health import capacity_by_em
from cellbench.app.services.learning import learn_cell
from cellbench.app.services.library import library
from cellbench.app.services.logs import load_log
from cellbench.app.services.pybamm_export import export_pybamm
from cellbench.app.services.range_statistics import range_statistics
from cellbench.app.services.results import session_results
from cellbench.app.services.runs import trip_every_run as emergency_stop
from cellbench.app.services.studies import analyse
from cellbench.db.exporters.session import export_session
from cellbench.db.importers.mapping import ColumnMapping, NeedsMappingError
from cellbench.db.importers.reader import read_log
from cellbench.db.importers.storing import import_log
from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.calibration import calibrate_faults
from cellbench.estimation.faults.injection import inject, parse_fault
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import cell_history
from cellbench.estimation.monitor.pipeline import Monitor
from cellbench.estimation.monitor.replay import replay
from cellbench.estimation.monitor.settings import MonitorSettings
from cellbench.estimation.soc.smoothing import smooth_soc
from cellbench.instruments.config.file import load_bench

__all__ = [
    "Amendment",
    "CellbenchError",
    "ColumnMapping",
    "InputError",
    "LogAnalysis",
    "Monitor",
    "MonitorSettings",
    "NeedsMappingError",
    "RunRequest",
    "Samples",
    "account_log",
    "acknowledge",
    "active_runs",
    "amend_session",
    "analyse",
    "calibrate_faults",
    "capacity_by_em",
    "cell_history",
    "dry_run",
    "emergency_stop",
    "export_pybamm",
    "export_session",
    "fit_logs",
    "import_log",
    "inject",
    "learn_cell",
    "library",
    "load_bench",
    "load_cell",
    "load_log",
    "load_protocol",
    "needs_attention",
    "open_store",
    "parse_fault",
    "preview_amendment",
    "range_statistics",
    "read_log",
    "replay",
    "save_cell",
    "session_results",
    "smooth_soc",
    "start_run",
    "write_report",
]
