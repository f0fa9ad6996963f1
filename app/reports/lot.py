"""A lot's report: how many passed, how alike they are, and which stand apart."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from cellbench.app.reports.document import NOT_KNOWN, Document, is_pdf, shortened
from cellbench.app.reports.lot_charts import cell_chart, fade_chart, histogram_chart, mean_chart
from cellbench.app.reports.lot_fade import fade_overlay
from cellbench.app.reports.lot_quantities import Quantity
from cellbench.app.reports.lot_table import Lot, LotRow, read_lot
from cellbench.app.reports.wording import counted
from cellbench.db.store.reader import StoreReader
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.lots.spread import FEWEST_FOR_OUTLIERS

_MOST_QUANTITIES, _MOST_APART = 7, 5
_MOST_HISTOGRAMS = 12


def write_lot_report(
    store: StoreReader, name: str, out: str | os.PathLike[str], progress: Progress = no_progress
) -> None:
    """Write a lot's report as a PDF or as one HTML file, by the ending of `out`."""
    is_pdf(Path(out))
    lot = read_lot(store, name, portion(progress, 0, 0.8))
    document = Document(f"Lot {shortened(lot.name, 100)}")
    _front(document, lot)
    _distributions(document, lot)
    _cells(document, lot)
    _fade(document, lot)
    progress(0.9, "Writing")
    document.write(Path(out))


def _front(document: Document, lot: Lot) -> None:
    rows = lot.rows
    if simulated := sum(row.simulated for row in rows):
        document.banner(f"Simulated data: {simulated:,} of {counted(len(rows), 'cell')}.")
    document.facts(
        {
            "Lot": shortened(lot.name),
            "Type": _tally(row.cell.type or NOT_KNOWN for row in rows),
            "Cells": f"{len(rows):,}",
        },
        {
            "Sessions": f"{sum(len(row.sessions) for row in rows):,}",
            "Alarms": _alarms(rows),
        },
    )
    _verdicts(document, lot)
    _grades(document, lot)
    document.heading("Main figures")
    main = _main_quantities(lot)
    _spreads(document, lot, main)
    if (more := len(lot.quantities) - len(main)) > 0:
        document.paragraph(f"See Distributions for {counted(more, 'other value')}.")
    _apart(document, lot)
    if main and lot.distributions[main[0]].count:
        document.caption(f"Each cell's {shortened(main[0].name, 60)}")
        document.chart(cell_chart(lot, main[0]))
    document.end_first_page()


def _tally(names: Iterable[str]) -> str:
    counts = Counter(names)
    return shortened(
        ", ".join(name + f" ({n:,})" * (len(counts) > 1) for name, n in counts.most_common())
    )


def _alarms(rows: Sequence[LotRow]) -> str:
    counts = [row.alarm_count for row in rows]
    raised, unseen = sum(map(bool, counts)), counts.count(None)
    if unseen == len(rows):
        return NOT_KNOWN
    found = f"raised for {counted(raised, 'cell')}" if raised else "none raised"
    return found + f"; not known of {counted(unseen, 'cell')}" * bool(unseen)


def _verdicts(document: Document, lot: Lot) -> None:
    counts = lot.verdict_counts
    passed = False if "fail" in counts else True if list(counts) == ["pass"] else None
    document.verdict(", ".join(f"{n:,} {text}" for text, n in counts.items()), passed)


def _grades(document: Document, lot: Lot) -> None:
    counts = ", ".join(f"{name}: {count:,}" for name, count in lot.grade_counts.items())
    document.paragraph(f"Grades. {shortened(counts, 400)}." if counts else "No grades are set.")


def _main_quantities(lot: Lot) -> list[Quantity]:
    """What the protocols recorded before what the logs show, and a capacity first of all."""

    def rank(each: Quantity) -> tuple[bool, bool, bool]:
        return not lot.distributions[each].count, not each.is_recorded, each.unit != "Ah"

    return sorted(lot.quantities, key=rank)[:_MOST_QUANTITIES]


def _spreads(document: Document, lot: Lot, quantities: Sequence[Quantity]) -> None:
    rows = []
    for each in quantities:
        of = lot.distributions[each]
        figures = map(each.number, (of.mean, of.std, of.least, of.median, of.greatest))
        rows.append((shortened(each.heading, 80), f"{of.count:,}", *figures))
    document.whole_table(("Value", "Cells", "Mean", "Std", "Least", "Median", "Greatest"), rows)
    if not rows:
        document.paragraph("Not known: nothing has been measured or recorded.")
    elif any(not each.is_recorded for each in quantities):
        document.paragraph(lot.conditions)
    if unlike := sum(any(each.name in row.unlike for each in quantities) for row in lot.rows):
        document.paragraph(f"Left out where measured unlike the others: {counted(unlike, 'cell')}.")


def _apart(document: Document, lot: Lot) -> None:
    document.heading("Outliers and failures")
    if all(each.count < FEWEST_FOR_OUTLIERS for each in lot.distributions.values()):
        document.paragraph(f"Outliers: not known, with fewer than {FEWEST_FOR_OUTLIERS} values.")
    else:
        document.paragraph(f"{counted(len(lot.outliers), 'outlier')}.")
    rows = [row for row in lot.rows if row.verdict.is_unfit or row.serial in lot.outliers]
    rows.sort(key=lambda row: (row.serial not in lot.outliers, not row.verdict.is_unfit))
    document.whole_table(
        ("Serial", "Verdict", "Why"),
        [
            (shortened(r.serial), r.verdict.text, shortened(_why(lot, r)))
            for r in rows[:_MOST_APART]
        ],
    )
    if (more := len(rows) - _MOST_APART) > 0:
        document.paragraph(f"See Remarks for {counted(more, 'other cell')}.")


def _why(lot: Lot, row: LotRow) -> str:
    far = ", ".join(
        f"{each.side} {each.quantity.name} ({each.quantity.text(each.value)})"
        for each in lot.outliers.get(row.serial, ())
    )
    return "; ".join(filter(None, (row.verdict.why, far)))


def _distributions(document: Document, lot: Lot) -> None:
    if not lot.quantities:
        return
    document.heading("Distributions")
    _spreads(document, lot, lot.quantities)
    drawn = [each for each, spread in lot.distributions.items() if spread.count > 1]
    if len(drawn) > _MOST_HISTOGRAMS:
        document.paragraph(f"The first {_MOST_HISTOGRAMS} are drawn.")
    for each in drawn[:_MOST_HISTOGRAMS]:
        document.chart(histogram_chart(lot, each))


def _cells(document: Document, lot: Lot) -> None:
    if lot.grades:
        document.heading("Grades")
        texts, counts = {each.name: each.text for each in lot.grades}, lot.grade_counts.items()
        document.whole_table(
            ("Grade", "Cells"), [(texts.get(name, name), f"{n:,}") for name, n in counts]
        )
    document.heading("Every cell")
    rows = lot.rows
    types = [row.cell.type for row in rows]
    simulated = ["yes" if row.simulated else "no" for row in rows]
    columns: list[tuple[str, Sequence[object]]] = [
        ("Serial", [row.serial for row in rows]),
        *([("Type", types)] if len(set(types)) > 1 else []),
        *([("Simulated", simulated)] if len(set(simulated)) > 1 else []),
        ("Verdict", [row.verdict.text for row in rows]),
        *([("Grade", list(lot.graded.values()))] if lot.grades else []),
        *((q.heading, [q.number(row.value(q)) for row in rows]) for q in lot.quantities),
        ("Alarms", [row.alarm_count for row in rows]),
    ]
    document.paragraph("A dash is a value that is not known.")
    titles, values = zip(*columns, strict=True)
    document.whole_table(titles, list(zip(*values, strict=True)))
    if remarks := [(row.serial, text) for row in rows if (text := lot.remarks(row))]:
        document.heading("Remarks")
        document.whole_table(("Serial", "Remark"), remarks)


def _fade(document: Document, lot: Lot) -> None:
    if not any(len(row.measured.fade.cycle) > 1 for row in lot.rows):
        return
    document.heading("Fade")
    each_cell = fade_overlay([lot])
    document.paragraph(" ".join(each_cell.notes))
    document.chart(fade_chart(each_cell, lot.outliers))
    if chart := mean_chart(fade_overlay([lot], "lot")):
        document.caption("The mean, as far as every cell was cycled")
        document.chart(chart)
