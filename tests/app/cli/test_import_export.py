import pytest

from tests.support.cli import cellbench, cellbench_json
from tests.support.log_files import BDF_HEADER, write

LINES = ["10,3.6,0", "1810,3.4,-2", "3610,3.3,-2", "3610,3.7,1", "7210,3.9,1"]
FIGURES = {
    "rows": 5,
    "duration_s": 7200,
    "v_min": 3.3,
    "v_max": 3.9,
    "i_min_A": -2,
    "i_max_A": 1,
    "net_charge_Ah": -0.5,
}


def test_import_export_and_import_again(tmp_path):
    path = write(tmp_path, [BDF_HEADER, *LINES])
    fields = {"duplicate": False, "format": "BDF", "repairs": [], **FIGURES}
    assert cellbench_json("import", path) == {"session": 1, **fields}
    assert "already session 1" in cellbench("import", path).out
    assert cellbench_json("export", 1, tmp_path / "out.parquet")["rows"] == 5
    assert cellbench_json("import", tmp_path / "out.parquet") == {"session": 2, **fields}


def test_unknown_layout_names_the_flags_that_settle_it(tmp_path):
    path = write(tmp_path, ["when,ch1,ch2", *LINES])
    refused = cellbench("import", path)
    assert refused.status == 2
    assert "--time NAME, --voltage NAME, --current NAME" in refused.err
    assert cellbench_json("import", path, "--preview")["names"] == ["when", "ch1", "ch2"]
    found = cellbench_json("import", path, "--time", "when", "--voltage", "2", "--current", "ch2")
    assert {key: found[key] for key in FIGURES} == FIGURES


@pytest.mark.parametrize(
    ("words", "complaint"), [((7, "a.csv"), "session 7"), ((1, "a.doc"), "must end in")]
)
def test_bad_export(words, complaint):
    refused = cellbench("export", *words)
    assert refused.status == 2
    assert complaint in refused.err
