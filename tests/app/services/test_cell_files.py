from dataclasses import replace

import pytest

from cellbench.app import api
from cellbench.estimation.cell.file import cell_to_toml
from tests.support.capacity import write_log
from tests.support.cli import cellbench_json
from tests.support.cycling import TOY_CELL
from tests.support.logs import pulsed_log

CONFIRMED = replace(TOY_CELL, limits=TOY_CELL.limits.model_copy(update={"confirmed": True}))
BY_HAND = f"# From the data sheet\n{cell_to_toml(CONFIRMED)}"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cell.toml"


def test_confirmed_limits_outlive_any_number_of_fits(path):
    path.write_text(BY_HAND, encoding="utf-8")
    (warning,) = api.save_cell(TOY_CELL, str(path))
    assert "cell.toml.bak" in warning
    assert api.save_cell(replace(TOY_CELL, name="again"), path) == []
    assert api.load_cell(path).name == "again"
    assert path.with_name("cell.toml.bak").read_text(encoding="utf-8") == BY_HAND


def test_an_empty_file_is_replaced_and_one_that_is_no_cell_is_kept(path):
    path.touch()
    assert api.save_cell(TOY_CELL, path) == []
    path.write_bytes(notes := b"a week's notes\r\n\xff\0")
    (warning,) = api.save_cell(TOY_CELL, path)
    assert "was no cell file" in warning
    assert api.load_cell(path) == TOY_CELL
    assert path.with_name("cell.toml.bak").read_bytes() == notes


def test_calibrating_into_another_file_is_guarded_alike(path, tmp_path):
    log = write_log(pulsed_log(api.load_cell("sim")), tmp_path / "log.csv")
    words = "calibrate", log, "--cell", "sim", "--out", path
    path.write_text("a week's notes")
    assert "was no cell file" in cellbench_json(*words)["warnings"][-1]
    path.write_text(BY_HAND, encoding="utf-8")
    assert "cell.toml.bak" in cellbench_json(*words)["warnings"][-1]
    assert api.load_cell(tmp_path / "cell.toml.bak") == CONFIRMED
