"""The public names for a lab: channels, queues, lots, life and being told."""

from cellbench.app.reports.lot import write_lot_report
from cellbench.app.services.channels import add_channels
from cellbench.app.services.exports import export_sessions
from cellbench.app.services.life import forecast_cells, forecast_table
from cellbench.app.services.lots import export_lot, match_lot, open_lot, with_grades
from cellbench.app.services.notifications import add_address, remove_address, send_test, set_ping
from cellbench.app.services.queues import (
    hold_queues,
    move_test,
    queue_tests,
    queues,
    remove_tests,
    start_queues,
)

__all__ = [
    "add_address",
    "add_channels",
    "export_lot",
    "export_sessions",
    "forecast_cells",
    "forecast_table",
    "hold_queues",
    "match_lot",
    "move_test",
    "open_lot",
    "queue_tests",
    "queues",
    "remove_address",
    "remove_tests",
    "send_test",
    "set_ping",
    "start_queues",
    "with_grades",
    "write_lot_report",
]
