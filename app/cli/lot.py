"""List the lots, or show one: its cells, their spread, outliers, grades and matched packs."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from cellbench.app.cli.options import add_store_option, positive_integer, refuse_flags
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.reports.quantities import quantity
from cellbench.app.reports.wording import number
from cellbench.app.services import lots
from cellbench.app.services.files import refuse_overwriting, require_table_name
from cellbench.app.services.lots import FadeOverlay, Lot, LotRow, Matching
from cellbench.app.services.sessions import store_named

_SPREAD = ("mean", "std", "least", "median", "greatest")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("lot", metavar="LOT", nargs="?", help="without one, the lots are listed")
    add(
        "--grade",
        action="append",
        metavar="GRADE",
        help="as in 'A: capacity >= 2.9 Ah, resistance <= 40 mOhm'; give each, the best first. "
        "They replace the lot's grades, and an empty text takes those away",
    )
    add("--packs", metavar="SxP", type=_shape, help="match cells into packs, such as 4S2P")
    add("--by", metavar="VALUE", help=f"what to match by (default: {lots.CAPACITY})")
    add("--count", metavar="N", type=positive_integer, help="at most so many packs")
    add("--of-grade", metavar="NAME", help="match only the cells of this grade")
    add("--fade", choices=lots.GROUPINGS, help="the fade of each cell, or the mean of each group")
    add("--beside", metavar="LOT", action="append", help="another lot's fade too")
    add("--relative", action="store_true", help="the fade as a share of the first capacity")
    add("--out", metavar="FILE", type=Path, help="write the table as CSV, xlsx or Parquet")
    add("--report", metavar="FILE", type=Path, help="write the lot's report as PDF or HTML")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.packs is None:
        refuse_flags(arguments, ("by", "count", "of_grade"), "needs --packs.")
    if arguments.fade is None:
        refuse_flags(arguments, ("beside", "relative"), "needs --fade.")
    if arguments.lot is None:
        refuse_flags(arguments, ("grade", "packs", "fade", "out", "report"), "needs a LOT.")
        return _listing(arguments.db)
    progress = arguments.progress
    with store_named(arguments.db) as store:
        require_table_name(arguments.out, store.name)
        refuse_overwriting(arguments.report, store.name)
        lot = lots.read_lot(store, arguments.lot, progress)
        beside = [lots.read_lot(store, name, progress) for name in arguments.beside or ()]
        if arguments.grade is not None:
            lot = lots.with_grades(lot, "\n".join(arguments.grade))
        fields, parts = _fields(lot), _parts(lot)
        matching = None
        if arguments.packs:
            by, grade = arguments.by or lots.CAPACITY, arguments.of_grade
            matching = lots.match_lot(
                lot, *arguments.packs, by=by, count=arguments.count, grade=grade, progress=progress
            )
            fields |= {"matched_by": matching.by.name, "packs": matching.packs}
            fields |= picked(matching, "left_out", "warnings")
            parts += _pack_parts(matching)
        if arguments.fade:
            fade = lots.fade_overlay([lot, *beside], arguments.fade, relative=arguments.relative)
            fields |= {"fade": _fade_fields(fade), "fade_notes": fade.notes}
            parts += _fade_parts(fade, arguments.relative)
        if arguments.grade is not None:
            store.set_grades(lot.name, lot.grades)
        if arguments.out:
            lots.export_lot(lot, arguments.out, matching)
        if arguments.report:
            lots.report_lot(store, lot.name, arguments.report, progress)
    parts += [f"Wrote {path}." for path in (arguments.out, arguments.report) if path]
    return Outcome(fields, "\n\n".join(filter(None, parts)))


def _shape(text: str) -> tuple[int, int]:
    pattern = r"([0-9]{1,6})s? *(?:[sx×] *([0-9]{1,6})p?)?"
    if not (match := re.fullmatch(pattern, text.strip().lower())):
        raise argparse.ArgumentTypeError(f"'{text}' is not a pack such as 4S2P or 4x2")
    return int(match[1]), int(match[2] or 1)


def _listing(db: str | None) -> Outcome:
    with store_named(db, create=True) as store:
        sizes = lots.lot_sizes(store)
    empty = (
        "No lots. Make one with 'cellbench run --lot LOT' or 'cellbench cells SERIAL --lot LOT'."
    )
    return Outcome(
        {"lots": [{"lot": name, "cells": count} for name, count in sizes.items()]},
        text_table(("lot", "cells"), sizes.items()) if sizes else empty,
    )


def _fields(lot: Lot) -> dict[str, object]:
    return {
        "lot": lot.name,
        **picked(lot, "simulated", "conditions"),
        "cells": [_cell_fields(lot, row) for row in lot.rows],
        "distributions": [
            picked(q, "name", "unit") | vars(d) for q, d in lot.distributions.items()
        ],
        "grades": [{"grade": each.name, "text": each.text} for each in lot.grades],
    }


def _cell_fields(lot: Lot, row: LotRow) -> dict[str, object]:
    return {
        **picked(row.cell, "serial", "type", "mass_g", "notes"),
        **picked(row.measured, "capacity_Ah", "energy_Wh", "resistance_ohm"),
        **picked(row, "simulated", "alarm_count"),
        "sessions": [each.number for each in row.sessions],
        "verdict": row.verdict.verdict,
        "verdict_text": row.verdict.text,
        "grade": lot.graded.get(row.serial),
        "results": [
            {"name": each.name, "value": row.value(each), "unit": each.unit}
            for each in lot.quantities
            if each.is_recorded and each.name in row.values
        ],
        "outlier_in": [each.quantity.name for each in lot.outliers.get(row.serial, ())],
        "remarks": lot.remarks(row),
    }


def _parts(lot: Lot) -> list[str]:
    rows = lot.rows
    columns: dict[str, Sequence[object]] = {
        "Serial": [row.serial for row in rows],
        "Verdict": [row.verdict.text for row in rows],
        "Grade": list(lot.graded.values()),
        **{q.heading: [q.number(row.value(q)) for row in rows] for q in lot.quantities},
        "Alarms": [row.alarm_count for row in rows],
        "Remarks": [lot.remarks(row) for row in rows],
    }
    kept = {title: column for title, column in columns.items() if any(column)}
    spreads = [
        (q.heading, spread.count, *(q.number(getattr(spread, name)) for name in _SPREAD))
        for q, spread in lot.distributions.items()
    ]
    texts = {each.name: each.text for each in lot.grades}
    grades = [(count, texts.get(name, name)) for name, count in lot.grade_counts.items()]
    return [
        _lines(f"Lot {lot.name}. {lot.summary}", lot.conditions),
        text_table(list(kept), zip(*kept.values(), strict=True)),
        text_table(("value", "cells", *_SPREAD), spreads) if spreads else "",
        text_table(("cells", "grade"), grades) if grades else "",
    ]


def _pack_parts(matching: Matching) -> list[str]:
    header = (
        "pack",
        "capacity",
        "cells' spread",
        "groups' spread",
        "resistances' spread",
        "groups",
    )
    packs = [
        (
            index,
            quantity(pack.capacity_Ah, "Ah"),
            *map(lots.spread_text, (pack.cell_spread, pack.group_spread, pack.resistance_spread)),
            " | ".join(", ".join(group) for group in pack.groups),
        )
        for index, pack in enumerate(matching.packs, 1)
    ]
    return [
        _lines(matching.summary, *matching.warnings),
        text_table(header, packs) if packs else "",
        text_table(("left out", "why"), matching.left_out.items()) if matching.left_out else "",
    ]


def _fade_fields(overlay: FadeOverlay) -> list[dict[str, object]]:
    return [
        picked(group, "name", "serials") | picked(group.fade, "cycle", "mean", "std", "count")
        for group in overlay.groups
    ]


def _fade_parts(overlay: FadeOverlay, relative: bool) -> list[str]:
    """The first and the last cycle that all of a group's cells share. JSON has the curves."""
    rows = [
        (group.name, fade.cells, fade.cycle[at], number(fade.mean[at]), number(fade.std[at]))
        for group in overlay.groups
        if len(whole := (fade := group.fade).is_whole.nonzero()[0])
        for at in sorted({whole[0], whole[-1]})
    ]
    unit = "1" if relative else "Ah"
    header = ("fade of", "cells", "cycle", f"mean / {unit}", f"std / {unit}")
    return [text_table(header, rows) if rows else "", _lines(*overlay.notes)]


def _lines(*lines: str) -> str:
    """As a table, so that users' text cannot steer the terminal."""
    return text_table([""], ([line] for line in lines)).strip()
