"""The alarms in a session's report."""

from collections import Counter
from collections.abc import Sequence

from cellbench.app.reports.document import MAX_TABLE_ROWS, Document
from cellbench.app.reports.session_results import ALL_ROWS
from cellbench.app.reports.wording import clock, utc_time
from cellbench.db.store.records import StoredAlarm
from cellbench.estimation.core.alarms import Alarm


def causes(alarm: Alarm) -> str:
    return " or ".join((alarm.kind, *alarm.alternatives)).replace("_", " ")


def add_alarms(document: Document, stored: Sequence[StoredAlarm], monitored: bool) -> None:
    document.heading("Alarms")
    if not stored:
        document.paragraph(
            "None was raised." if monitored else "The monitor has not been run over this session."
        )
        return
    rows = [
        (
            clock(each.alarm.time_s),
            "open" if each.alarm.end_s is None else clock(each.alarm.end_s),
            causes(each.alarm),
            each.alarm.severity,
            f"{each.alarm.evidence} {each.alarm.advice}",
            utc_time(each.acknowledged_at) or "no",
        )
        for each in stored
    ]
    if len(rows) > MAX_TABLE_ROWS:
        # A grave alarm must not vanish with the middle of the table.
        kinds = Counter((row[2], row[3]) for row in rows)
        document.table(("Kind", "Severity", "Count"), [(*k, n) for k, n in kinds.most_common()])
    header = ("Raised", "Ended", "Kind", "Severity", "Evidence", "Acknowledged")
    document.table(header, rows, ALL_ROWS)
