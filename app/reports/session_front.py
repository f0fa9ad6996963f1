"""Page one of a session's report: cell, test, verdict, the main results and one plot."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cellbench.app.reports.blocks import Figure
from cellbench.app.reports.capacity_curves import cycle_curves, usual_cycles
from cellbench.app.reports.document import NOT_KNOWN, Document, shortened
from cellbench.app.reports.life import describe_forecast
from cellbench.app.reports.recorded import by_name, value_text
from cellbench.app.reports.session_alarms import causes
from cellbench.app.reports.session_charts import fade_chart, voltage_chart
from cellbench.app.reports.session_findings import LogFindings, SessionFindings
from cellbench.app.reports.session_health import Health
from cellbench.app.reports.studies import study_charts
from cellbench.app.reports.study_display import Display
from cellbench.app.reports.wording import counted, duration, utc_time
from cellbench.db.store.records import Result, Status
from cellbench.db.store.session_results import SessionResults, outcome_of
from cellbench.db.store.session_rows import is_start_known
from cellbench.estimation.core.alarms import AlarmKind, Severity
from cellbench.estimation.core.units import in_words
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import cell_history
from cellbench.estimation.health.summary import describe_capacity, describe_soh, summarise

_MOST_FIGURES, _MOST_COLUMNS, _MOST_CHECKS, _MOST_KINDS = 8, 5, 3, 3
_FEWEST_FOR_FADE = 3
_ENDINGS = {
    Status.TRIPPED: "The run tripped, and did not finish.",
    Status.STOPPED: "The run was stopped, and did not finish.",
    Status.INTERRUPTED: "The run was interrupted, and did not finish.",
    Status.RUNNING: "The run is still under way.",
    Status.PAUSED: "The run is paused.",
}
_TELLING_SIGNALS = {
    AlarmKind.OVER_CURRENT: "Current",
    AlarmKind.CURRENT_SENSOR: "Current",
    AlarmKind.INTERNAL_SHORT: "Temperature",
    AlarmKind.OVER_TEMPERATURE: "Temperature",
    AlarmKind.UNDER_TEMPERATURE: "Temperature",
    AlarmKind.TEMPERATURE_SENSOR: "Temperature",
}


def add_front(document: Document, found: SessionFindings) -> None:
    session = found.session
    if session.simulated:
        document.banner("Simulated data: no real cell was measured.")
    document.facts(_cell_facts(found), _test_facts(found))
    _verdict(document, found.results)
    if ending := _ENDINGS.get(session.status):
        document.banner(f"{ending} {shortened(session.reason, 400)}")
    else:
        document.paragraph(shortened(session.reason, 400))
    _alarms(document, found)
    document.heading("Main results")
    _recorded(document, found.results.results)
    if found.log is None:
        document.paragraph("No sample was taken.")
    else:
        study = _main_study(found, found.log)
        _measured(document, found.log, study, with_figures=not found.results.results)
        _plot(document, found, found.log, study)
    document.end_first_page()


def _cell_facts(found: SessionFindings) -> dict[str, str]:
    cell, model = found.cell, found.model
    kind = cell.type or (model.name if model else "")
    if model and model.series * model.parallel > 1:
        kind += f", {model.series} in series, {model.parallel} in parallel"
    facts = {
        "Serial": cell.serial,
        "Type": kind,
        "Lot": cell.lot,
        "Mass": f"{cell.mass_g:g} g" if cell.mass_g else "",
        "Operator": found.provenance.operator,
    }
    return {name: shortened(text, 250) or NOT_KNOWN for name, text in facts.items()}


def _test_facts(found: SessionFindings) -> dict[str, str]:
    session = found.session
    is_dated = is_start_known(session, found.provenance)
    changed = found.protocols[-1].parameters
    settings = ", ".join(f"{name} = {value}" for name, value in changed.items())
    return {
        "Test": shortened(session.name + (f", with {settings}" if settings else "")),
        "Status": session.status,
        "Bench": session.bench or NOT_KNOWN,
        "Started": utc_time(session.started_at) if is_dated else NOT_KNOWN,
        "Test time": duration(session.duration_s),
    }


def _verdict(document: Document, results: SessionResults) -> None:
    passed = None if results.verdict is None else results.verdict == "pass"
    document.verdict(f"Verdict: {results.verdict_text}", passed)
    if not results.checks and results.session.status in (Status.COMPLETED, Status.IMPORTED):
        document.paragraph("No result was held against a limit, so it is neither pass nor fail.")
    document.paragraph(results.grounds)
    # The first of each check that went worst, since those decide the verdict.
    ranked = sorted(results.checks, key=lambda each: (False, None, True).index(each.passed))
    firsts: dict[str, Result] = {}
    for each in ranked:
        firsts.setdefault(each.name, each)
    rows = [
        (shortened(each.name), outcome_of(each), shortened(each.shown))
        for each in firsts.values()
        if passed is not True or each.passed
    ]
    document.whole_table(("Check", "Outcome", "Went by"), rows[:_MOST_CHECKS])
    if (more := len(rows) - _MOST_CHECKS) > 0:
        document.paragraph(f"See Results for {counted(more, 'other check')}.")


def _alarms(document: Document, found: SessionFindings) -> None:
    """The verdict rests on the protocol's checks alone, so a pass must not hide these."""
    alarms = [each.alarm for each in found.alarms]
    if not alarms:
        document.paragraph(
            "Alarms: not known, since the monitor has not been run over this session."
            if found.estimates is None
            else "Alarms: none raised. 'What was checked' says which faults were looked for."
        )
        return
    alarms.sort(key=lambda each: -list(Severity).index(each.severity))
    kinds = Counter(f"{causes(each)} ({each.severity})" for each in alarms)
    named = [kind + f", {count:,} times" * (count > 1) for kind, count in kinds.items()]
    others = "; and others" * (len(named) > _MOST_KINDS)
    say = document.paragraph if alarms[0].severity is Severity.NOTICE else document.banner
    say(f"{counted(len(alarms), 'alarm')}: {'; '.join(named[:_MOST_KINDS])}{others}.")


def _recorded(document: Document, results: Sequence[Result]) -> None:
    """The last of each value, with a row for each pass of a `For each`."""
    passes: dict[str, list[Result]] = {"": []}
    for each in results:
        passes.setdefault(each.context, []).append(each)
    plain = list(by_name(passes.pop("")).values())
    document.figures([_figure(own) for own in plain[:_MOST_FIGURES]])
    looped = list(by_name(each for each in results if each.context).items())
    rows = []
    for context, own in list(passes.items())[:_MOST_FIGURES]:
        named = by_name(own)
        values = (
            value_text(named[key][-1]) if key in named else "" for key, _ in looped[:_MOST_COLUMNS]
        )
        often = _last_of(max(named.values(), key=len))
        rows.append((shortened(context, 60) + (often and f" ({often})"), *values))
    titles = (shortened(own[0].name, 60) for _, own in looped[:_MOST_COLUMNS])
    document.whole_table(("For", *titles), rows)
    if max(len(plain), len(passes)) > _MOST_FIGURES or len(looped) > _MOST_COLUMNS:
        document.paragraph("See Results for the other values.")


def _figure(results: list[Result]) -> Figure:
    return Figure(shortened(results[0].name, 60), value_text(results[-1]), _last_of(results))


def _last_of(results: list[Result]) -> str:
    return f"last of {len(results):,}" if len(results) > 1 else ""


def _measured(
    document: Document, log: LogFindings, study: Display | None, with_figures: bool
) -> None:
    """Only what this session measured: an earlier one's capacity is not its result."""
    health, history = log.health, log.health.history
    has_capacity, has_soh = health.own_count(history.usual), health.own_count(history.followed)
    if with_figures:
        document.figures(_health_figures(health))
    if study:
        document.paragraph(shortened(" ".join(study.findings), 600))
    if has_capacity:
        document.paragraph(health.capacity_text)
    else:
        alone = cell_history([LogAnalysis.of(log.tracer.account)])
        document.paragraph(describe_capacity(summarise(alone)))
    if has_soh:
        document.paragraph(describe_soh(health.summary))
        if health.life:
            document.paragraph(describe_forecast(history, health.life))
    if has_capacity or has_soh:
        document.paragraph(health.scope)
    if log.pack:
        document.paragraph(log.pack.sentence)


def _health_figures(health: Health) -> list[Figure]:
    summary, history = health.summary, health.history
    figures = []
    if health.own_count(history.usual):
        figures.append(Figure("Capacity", in_words(summary.capacity_Ah, "Ah")))
    if health.own_count(history.followed) and math.isfinite(summary.soh):
        figures.append(Figure("SOH", f"{100 * summary.soh:.1f} %"))
    is_own = history.log == len(history.accounts)
    own_ohm = history.within(history.usual, history.resistance_ohm)[is_own]
    if np.isfinite(own_ohm).any():
        note = f"{summary.resistance_delay_s:g} s into a full discharge"
        figures.append(Figure("DC resistance", in_words(summary.resistance_ohm, "Ω"), note))
    return figures


def _main_study(found: SessionFindings, log: LogFindings) -> Display | None:
    """The one that the protocol's heading names, or else one that a log of no fade supports."""
    if named := re.search(r"^# Analysis: *(\S+)", found.protocols[-1].protocol_text, re.MULTILINE):
        return log.studies.get(named[1])
    if _shows_fade(log.health):
        return None
    return next((each for each in log.studies.values() if any(study_charts(each))), None)


def _shows_fade(health: Health) -> bool:
    followed = health.history.followed
    return bool(
        followed and health.own_count(followed) and len(followed.cycles) >= _FEWEST_FOR_FADE
    )


def _plot(
    document: Document, found: SessionFindings, log: LogFindings, study: Display | None
) -> None:
    caption, chart = _main_chart(found, log, study)
    if chart:
        document.caption(caption)
        document.chart(chart)


def _main_chart(
    found: SessionFindings, log: LogFindings, study: Display | None
) -> tuple[str, str | None]:
    health, account = log.health, log.tracer.account
    if found.session.status is Status.TRIPPED:
        critical = [each.alarm for each in found.alarms if each.alarm.severity is Severity.CRITICAL]
        signal = _TELLING_SIGNALS.get(critical[-1].kind, "") if critical else ""
        signal = signal if signal in log.signals else "Voltage"
        return f"{signal} over the test", log.signals.get(signal)
    if study and (chart := next(study_charts(study), None)):
        return study.title, chart
    if _shows_fade(health):
        return "Capacity by cycle", fade_chart(health.history, health.life, most=2)
    if log.pack:
        return "The pack's cells in that discharge", log.pack.chart
    full = np.unique(account.discharge_cycles[account.is_full]).tolist()
    curves = cycle_curves(log.tracer, usual_cycles(account, min(len(full), 3)))
    if discharges := [each for each in curves if each.is_discharge]:
        return "Discharge", voltage_chart(discharges, health.history.mass_g)
    return "Voltage over the test", log.signals.get("Voltage")
