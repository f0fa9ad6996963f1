"""The sheets that sum up a session in its workbook."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from cellbench.db.exporters.protocol_sheets import protocol_rows, results_sheet, revisions_sheet
from cellbench.db.exporters.workbook import Sheet
from cellbench.db.store.protocol_history import read_history
from cellbench.db.store.records import Session, StepRecord
from cellbench.db.store.session_results import read_results
from cellbench.db.store.store import Store
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import CellHistory, cell_history
from cellbench.estimation.health.summary import (
    describe_capacity,
    describe_resistance,
    describe_soh,
    summarise,
)
from cellbench.estimation.logs.account import Account

_TEXT, _START, _END, _ENDED_BY = "Step", "Start Time / s", "End Time / s", "Ended By"
_NET_CHARGE, _NET_ENERGY = (columns.counter("Net", q) for q in (columns.CHARGE, columns.ENERGY))
_RUN_STEP_LABELS = (
    *(columns.STEP_COUNT, columns.CYCLE_COUNT, _TEXT, _START, _END, _ENDED_BY),
    *(_NET_CHARGE, _NET_ENERGY, columns.STEP_ID),
)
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


def summary_sheets(store: Store, session: Session, account: Account) -> Iterator[Sheet]:
    number, history = session.number, cell_history([LogAnalysis.of(account)])
    revisions = read_history(store, number)
    properties = [*_properties(store, session, account, history)]
    if len(revisions) > 1:
        properties.append(("Revision", revisions[-1].number))
    yield Sheet("Session", ("Property", "Value"), [*properties, *protocol_rows(revisions[-1])])
    if not (found := read_results(store, number)).is_empty:
        yield results_sheet(found)
    if len(revisions) > 1:
        yield revisions_sheet(revisions)
    if records := store.steps(number):
        yield _run_steps(account, records)
    else:
        yield _of_table("Steps", account.step_table())
    yield _of_table("Cycles", account.cycle_table())
    yield _of_records("Events", _EVENT_FIELDS, store.events(number))
    yield _of_records("Alarms", _ALARM_FIELDS, [stored.alarm for stored in store.alarms(number)])


def _properties(
    store: Store, session: Session, account: Account, history: CellHistory
) -> Iterator[tuple[str, object]]:
    provenance, health = store.provenance(session.number), summarise(history)
    cell = store.cell(session.cell_under_test or "")
    yield from {
        "Session": session.number,
        "Name": session.name,
        "Source": "simulated" if session.simulated else "measured",
        "Status": session.status,
        "Reason": session.reason,
        "Cell under test": session.cell_under_test,
        "Cell type": cell.type,
        "Lot": cell.lot,
        "Mass / g": cell.mass_g,
        "Operator": provenance.operator,
        "Bench": session.bench,
        "Started": session.started_at,
        "Ended": session.ended_at,
        "Duration / s": session.duration_s,
        "Samples": account.row_count,
        "Tags": ", ".join(session.tags),
        "Notes": session.notes,
        "Cellbench version": session.program_version,
        "Charge from": " ".join(account.notes),
    }.items()
    for describe in (describe_capacity, describe_soh, describe_resistance):
        name, _, sentence = describe(health).partition(": ")
        yield name, sentence
    yield from (("Repair", repair) for repair in provenance.details.get("repairs", ()))


def _run_steps(account: Account, records: Sequence[StepRecord]) -> Sheet:
    table = account.step_table() | {
        _NET_CHARGE: account.steps.net_Ah,
        _NET_ENERGY: account.steps.charge_Wh - account.steps.discharge_Wh,
    }
    header = list(dict.fromkeys([*_RUN_STEP_LABELS, *table]))
    steps = _with_records(table, {record.number: record for record in records})
    return Sheet("Steps", header, ([step.get(label) for label in header] for step in steps))


def _with_records(
    table: Mapping[str, Floats], records: Mapping[int, StepRecord]
) -> Iterator[dict[str, object]]:
    """The account's steps, and among them those that took no row, such as a skipped one."""
    before: StepRecord | None = None
    number, cycle = 0, math.nan
    for index in range(len(table[columns.STEP_COUNT])):
        step = {label: float(values[index]) for label, values in table.items()}
        for passed in range(number + 1, int(step[columns.STEP_COUNT])):
            if record := records.get(passed):
                stays = before is not None and before.cycle == record.cycle
                yield _rowless(record, cycle if stays else step[columns.CYCLE_COUNT])
        number, cycle = int(step[columns.STEP_COUNT]), step[columns.CYCLE_COUNT]
        before = records.get(number)
        yield step | (_described(before) if before else {_TEXT: "After the last step"})
    yield from (_rowless(record, cycle) for each, record in records.items() if each > number)


def _described(record: StepRecord) -> dict[str, object]:
    return {_TEXT: record.text, _ENDED_BY: record.end_reason, columns.STEP_ID: record.line}


def _rowless(record: StepRecord, cycle: float) -> dict[str, object]:
    place = {columns.STEP_COUNT: record.number, columns.CYCLE_COUNT: cycle}
    span = {_START: record.start_s, _END: record.end_s, _NET_CHARGE: 0.0, _NET_ENERGY: 0.0}
    return place | span | _described(record)


def _of_records(name: str, fields: Mapping[str, str], records: Iterable[object]) -> Sheet:
    rows = ([getattr(record, field) for field in fields.values()] for record in records)
    return Sheet(name, list(fields), rows)


def _of_table(name: str, table: Mapping[str, Floats]) -> Sheet:
    return Sheet(name, list(table), zip(*(c.tolist() for c in table.values()), strict=True))
