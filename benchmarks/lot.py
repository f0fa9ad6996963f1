"""Opening a lot of 500 cells, beside a plain SQL read of its sessions and results."""

import sqlite3
from contextlib import closing
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.window_cases import Figures, apart, main, timed

CELLS, LOT = 500, "Large"
_ROWS_A_CYCLE = 72
_PLAIN = """
    SELECT * FROM cell_details JOIN cells_under_test ON cells_under_test.id = cell_id
    JOIN sessions ON cell_under_test_id = cell_id JOIN results ON session_id = sessions.id
    WHERE lot = ?
"""


def fill(path: Path, rows: int) -> None:
    """A run for each cell, with four values and a check, ended as the engine ends one."""
    import numpy as np

    from cellbench.db.store.records import NewSession, Status
    from cellbench.db.store.store import open_store
    from tests.support.lots import cycled
    from tests.support.stored_results import add, check, value

    rng, cycles = np.random.default_rng(1), np.arange(max(rows // CELLS // _ROWS_A_CYCLE, 1))
    with open_store(path) as store:
        for number in range(CELLS):
            capacity_Ah, resistance_ohm = rng.normal((3, 0.03), (0.03, 0.001))
            new = NewSession("Ageing", True, f"S{number:04}", lot=LOT)
            with store.begin_run(new, {}) as writer:
                writer.append(
                    cycled(capacity_Ah - rng.uniform(1e-3, 2e-3) * cycles, resistance_ohm)
                )
                values = [value(name, rng.normal(3, 0.03)) for name in "abcd"]
                add(writer, [*values, check("enough", bool(capacity_Ah > 2.93))])
                writer.set_status(Status.COMPLETED)
                writer.commit()
                writer.summarise()


def service(db: str) -> Figures:
    import cellbench.db.store.store  # noqa: F401 - the service loads it late, and imports are not timed
    from cellbench.app.services.lots import match_lot, open_lot

    def plain() -> None:
        with closing(sqlite3.connect(db)) as connection:
            connection.execute(_PLAIN, [LOT]).fetchall()

    lots = []
    return {
        "first": timed(lambda: lots.append(open_lot(LOT, db)) or lots[0].summary),
        "again": timed(lambda: open_lot(LOT, db).summary),
        "4S3P": timed(lambda: match_lot(lots[0], 4, 3)),
        "96S5P": timed(lambda: match_lot(lots[0], 96, 5)),
        "plain": min(timed(plain) for _ in range(3)),
    }


def window(db: str) -> Figures:
    """Each view from the click on it to its first painting with figures."""
    from tests.support.window import open_view, opened_window, settle, wait_until

    with opened_window(db) as opened:
        tab = opened.show_tab("Cells")
        view, found = tab.lots, {}
        for bar, title, is_ready in (
            (tab.views.tabBar(), "Lots", lambda: view.lot),
            (view.views, "Fade", lambda: view.fade.plot.series),
        ):
            settle(opened)

            def show(bar=bar, title=title, is_ready=is_ready) -> None:
                open_view(bar, title)
                wait_until(is_ready)
                opened.repaint()

            found[title] = timed(show)
        return found


def report(folder: Path, rows: int) -> None:
    fill(db := folder / "lot.db", rows)
    kept, shown = apart(service, db), apart(window, db)
    with closing(sqlite3.connect(db, isolation_level=None)) as connection:
        connection.execute("DELETE FROM figures")
    timings = {
        "Plain SQL read of its sessions and results": kept["plain"],
        "First opening, as its runs left it": kept["first"],
        "A later opening": kept["again"],
        "In the window, from the click to the table": shown["Lots"],
        "In the window, all its fade curves": shown["Fade"],
        "Matching into packs of 4S3P": kept["4S3P"],
        "Matching into a pack of 96S5P": kept["96S5P"],
        "First opening without kept figures, as after an upgrade": apart(service, db)["first"],
    }
    print_table(
        f"A lot of {CELLS} cells, with {rows:,} samples",
        ["Job", "CPU / s", "Elapsed / s", "CPU over the plain read's"],
        [[job, *own, round(own[0] / kept["plain"][0])] for job, own in timings.items()],
    )


if __name__ == "__main__":
    main(report, 1_080_000)
