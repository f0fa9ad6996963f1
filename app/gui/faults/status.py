"""How each kind of alarm stands, in words."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from cellbench.app.gui.models.alarms import TONES
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.reports.wording import clock
from cellbench.db.store.records import StoredAlarm
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import AlarmKind
from cellbench.estimation.monitor.labels import MONITOR_FAILURE
from cellbench.estimation.switched_banks.labels import bank_count

_NO_PROBE = (columns.TEMPERATURE, "No probe")
# A kind that nothing watches must not be shown as clear.
_NEEDS = {
    AlarmKind.TEMPERATURE_SENSOR: _NO_PROBE,
    AlarmKind.OVER_TEMPERATURE: _NO_PROBE,
    AlarmKind.UNDER_TEMPERATURE: _NO_PROBE,
    AlarmKind.IMBALANCE: (columns.cell_voltage(2), "No cell taps"),
}
_NOT_ON_BANKS = (AlarmKind.INTERNAL_SHORT, AlarmKind.UNKNOWN)


@dataclass(frozen=True)
class KindStatus:
    text: str
    tone: Tone
    alarm: StoredAlarm | None = None


def kind_statuses(
    alarms: Sequence[StoredAlarm],
    still_open: Sequence[StoredAlarm],
    labels: Collection[str],
    is_blind: bool = False,
) -> dict[AlarmKind, KindStatus]:
    """`alarms` are oldest first and `still_open` worst first. No `labels`: no monitor has run."""
    is_blind = is_blind or any(each.alarm.detector == MONITOR_FAILURE for each in still_open)
    statuses = {kind: _without_alarm(kind, labels, is_blind) for kind in AlarmKind}
    for stored in alarms:
        text = f"Ended {clock(stored.alarm.end_s)}"
        statuses[stored.alarm.kind] = KindStatus(text, "plain", stored)
    for stored in reversed(still_open):
        for kind in stored.alarm.alternatives:
            statuses[kind] = KindStatus("Possible cause", "notice", stored)
    for stored in reversed(still_open):
        text = f"Since {clock(stored.alarm.onset_s)}"
        statuses[stored.alarm.kind] = KindStatus(text, TONES[stored.alarm.severity], stored)
    return statuses


def _without_alarm(kind: AlarmKind, labels: Collection[str], is_blind: bool) -> KindStatus:
    if not labels or (bank_count(labels) and kind in _NOT_ON_BANKS):
        return KindStatus("Not watched", "muted")
    needed, lacking = _NEEDS.get(kind, (columns.VOLTAGE, ""))
    if needed not in labels:
        return KindStatus(lacking, "muted")
    return KindStatus("Not known", "muted") if is_blind else KindStatus("Clear", "good")
