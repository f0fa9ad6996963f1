"""Sessions as a run would have left them, without the time that a run takes."""

from cellbench.db.store.records import NewSession, Provenance, Status
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.findings import Findings
from tests.support.sessions import cycling


def an_alarm(time_s, end_s=None, severity=Severity.WARNING):
    return Alarm(AlarmKind.VOLTAGE_SENSOR, "test", time_s, time_s, severity, "<b>Off.", end_s=end_s)


def trip(writer, reason="The emergency stop was pressed."):
    writer.add_event(20, "tripped", reason)
    writer.finish(Status.TRIPPED, reason)


def store_run(store, status, alarms=(), simulated=False):
    """Without a `status`, its writer died."""
    provenance = Provenance(details={"run": {"manual": False}})
    new = NewSession("Overnight", simulated, bench="lab", provenance=provenance)
    with store.begin_run(new, {}) as writer:
        writer.append(cycling(1)[:50])
        writer.add_findings(Findings(alarms=list(alarms)))
        writer.commit()
        if status is Status.TRIPPED:
            trip(writer)
        elif status is not None:
            writer.finish(status)
    return writer.number
