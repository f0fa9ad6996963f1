import pytest

from cellbench.db.importers.filing import serial_from
from cellbench.db.importers.storing import import_log
from cellbench.db.store.records import CellUnderTest
from cellbench.db.store.store import open_store
from cellbench.estimation.core.errors import CancelledError, InputError
from tests.support.log_files import bdf_text, cycle, write


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store.db") as store:
        yield store


@pytest.fixture
def file(tmp_path):
    return write(tmp_path, bdf_text(cycle()), "7.csv")


@pytest.mark.parametrize(
    ("name", "serial"),
    [
        ("A-17.bdf.csv.gz", "A-17"),
        ("B0005.MAT", "B0005"),
        ("cell 1.2.ndax", "cell 1.2"),
        ("lot.B.xlsx", "lot.B"),
        ("formation.078", "formation.078"),
        (".csv", ".csv"),
    ],
)
def test_a_serial_keeps_what_tells_cells_apart(name, serial):
    assert serial_from(name) == serial


def test_a_cell_of_another_lot_is_refused_and_nothing_stored(store, file):
    store.describe_cell("7", lot="Old")
    with pytest.raises(InputError, match="is in the lot 'Old'"):
        import_log(store, file, lot="New")
    assert store.sessions() == []
    import_log(store, file, lot="New", cell_under_test="New 7", operator="Day shift")
    assert store.cells("New") == [CellUnderTest("New 7", lot="New")]
    assert store.provenance(store.sessions()[0].number).operator == "Day shift"


def test_a_file_imported_before_keeps_its_cell_and_its_type(store, file):
    import_log(store, file, cell_under_test="X", cell_type="30Q")
    with pytest.raises(InputError, match="of the cell 'X' and not 'Y'"):
        import_log(store, file, cell_under_test="Y", lot="L")
    assert import_log(store, file, lot="L", cell_type="HG2").duplicate
    assert store.cells() == [CellUnderTest("X", "30Q", "L")]


def test_a_cancelled_import_leaves_no_cell_in_the_lot(store, file):
    def cancel(_done, activity):
        if activity == "Storing":
            raise CancelledError

    with pytest.raises(CancelledError):
        import_log(store, file, progress=cancel, lot="L")
    assert (store.cells(), store.lots()) == ([], [])
