"""The sheets that sum up a session in its workbook."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from cellbench.db.store.records import Session
from cellbench.db.store.store import Store
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.analysis import LogAnalysis

_STEP_FIELDS = {
    columns.STEP_COUNT: "number",
    columns.CYCLE_COUNT: "cycle",
    "Step": "text",
    "Start Time / s": "start_s",
    "End Time / s": "end_s",
    "Ended By": "end_reason",
    "Net Capacity / Ah": "charge_Ah",
    "Net Energy / Wh": "energy_Wh",
}
_EVENT_FIELDS = {columns.TIME: "time_s", "Date": "at", "Kind": "kind", "Message": "message"}
_ALARM_FIELDS = {
    columns.TIME: "time_s",
    "Onset / s": "onset_s",
    "End Time / s": "end_s",
    "Kind": "kind",
    "Severity": "severity",
    "Detector": "detector",
    "Cell": "cell",
    "Evidence": "evidence",
    "Advice": "advice",
}


class Sheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]


def summary_sheets(store: Store, session: Session, progress: Progress) -> Iterator[Sheet]:
    number = session.number
    yield Sheet("Session", ("Property", "Value"), _properties(store, session))
    analysis = LogAnalysis(_measurements(store, session, progress))
    if steps := store.steps(number):
        yield _of_records("Steps", _STEP_FIELDS, steps)
    else:
        yield _of_table("Steps", analysis.step_table())
    yield _of_table("Cycles", analysis.cycle_table())
    yield _of_records("Events", _EVENT_FIELDS, store.events(number))
    yield _of_records("Alarms", _ALARM_FIELDS, [stored.alarm for stored in store.alarms(number)])


def _properties(store: Store, session: Session) -> Iterator[tuple[str, object]]:
    provenance = store.provenance(session.number)
    yield from {
        "Session": session.number,
        "Name": session.name,
        "Source": "simulated" if session.simulated else "measured",
        "Status": session.status,
        "Reason": session.reason,
        "Cell under test": session.cell_under_test,
        "Bench": session.bench,
        "Started": session.started_at,
        "Ended": session.ended_at,
        "Duration / s": session.duration_s,
        "Samples": session.sample_count,
        "Tags": ", ".join(session.tags),
        "Notes": session.notes,
        "Cellbench version": session.program_version,
    }.items()
    yield from (("Repair", repair) for repair in provenance.details.get("repairs", ()))
    yield from (("Protocol", line) for line in provenance.protocol_text.splitlines())


def _measurements(store: Store, session: Session, progress: Progress) -> Samples:
    """What steps and cycles are found from, without the taps that may be most of a session."""
    blocks, rows = [], 0
    for block in store.sample_blocks(session.number, 20_000):
        progress(min(rows / session.sample_count, 1), "Exporting")
        wanted = (columns.STEP_COUNT, columns.CYCLE_COUNT)
        counts = {label: block.extras[label].copy() for label in wanted if label in block.extras}
        readings = (block.time_s, block.voltage_V, block.current_A, block.temperature_C)
        blocks.append(Samples(*readings, extras=counts))
        rows += len(block)
    return Samples.concatenate(blocks)[: session.sample_count]


def _of_records(name: str, fields: Mapping[str, str], records: Iterable[object]) -> Sheet:
    rows = ([getattr(record, field) for field in fields.values()] for record in records)
    return Sheet(name, list(fields), rows)


def _of_table(name: str, table: Mapping[str, Floats]) -> Sheet:
    return Sheet(name, list(table), zip(*(c.tolist() for c in table.values()), strict=True))
