"""Sessions with results and revisions, without the time that a run takes."""

from dataclasses import replace
from datetime import UTC, datetime

from cellbench.db.store.records import NewSession, Provenance, Result, Revision, Status
from tests.support.sessions import cycling

PROTOCOL = 'Parameter rate = C/2\nInclude "common.txt"\nDischarge at rate until 3 V\n'
FILES = {"common.txt": "Rest for 7 minutes\n", "drive.csv": "Test Time / s,Current / A\n0,-1.234\n"}
REVISION = Revision(
    1,
    90.0,
    datetime(2026, 3, 4, 5, 6, tzinfo=UTC),
    "Line 3 was <b>changed.",
    PROTOCOL.replace("3 V", "3.2 V"),
    FILES | {"common.txt": "Rest for 9 minutes\n"},
    {"rate": "2C"},
)


def value(name, amount, unit="Ah", **fields):
    shown = "" if amount is None else f"{amount:.4g} {unit}"
    return replace(Result(1, 0.0, 2, 0, name, amount, unit, shown), **fields)


def check(condition, passed, **fields):
    return Result(
        1, 0.0, 3, fields.pop("cycle", 0), condition, is_check=True, passed=passed, **fields
    )


def begin(store, name="Inspection"):
    details = {"run": {"manual": False, "parameters": {"rate": "1C"}}, "profiles": FILES}
    new = NewSession(name, True, "A-17", provenance=Provenance(PROTOCOL, details=details))
    writer = store.begin_run(new, {})
    writer.append(cycling(1, 60))
    return writer


def add(writer, results, first=1):
    """Each gets the next number, and that many seconds as its time."""
    for number, each in enumerate(results, first):
        writer.add_result(replace(each, number=number, time_s=float(number)))


def revise(writer, revision=REVISION):
    writer.add_revision(revision)
    writer.add_event(revision.time_s, "revised", revision.summary)


def store_results(store, results, status=Status.COMPLETED, revisions=(), reason=""):
    with begin(store) as writer:
        add(writer, results)
        for each in revisions:
            revise(writer, each)
        writer.finish(status, reason)
    return writer.number
