"""A small simulated lot, to show what one looks like."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from cellbench.app.services.ageing_example import ageing_log
from cellbench.app.services.lots import Lot, read_lot, with_grades
from cellbench.app.services.sessions import store_named
from cellbench.db.store.records import NewSession
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.progress import Progress, in_turn

EXAMPLE = "Example (simulated)"

_SHARES = (1.004, 0.993, 1.011, 0.998, 0.88, 1.007, 0.989, 1.001, 0.995)
_GRADES = "A: capacity >= 2.8 Ah\nB: capacity >= 2.7 Ah"


def example_lot(progress: Progress) -> Lot:
    """It is made in a store of its own, which is gone afterwards."""
    typical = load_cell("sim")
    with TemporaryDirectory() as folder, store_named(Path(folder, "lot.db"), create=True) as store:
        for number, (share, part) in enumerate(in_turn(_SHARES, progress), 1):
            part(0, "Simulating the cells")
            cell = replace(typical, capacity_Ah=share * typical.capacity_Ah)
            new = NewSession(EXAMPLE, True, f"EX-{number:02}", lot=EXAMPLE, cell_type=cell.name)
            store.add_session(new, ageing_log(cell, cycles=20, seed=number))
        return with_grades(read_lot(store, EXAMPLE), _GRADES)
