from pathlib import Path

import numpy as np
import pytest

from cellbench.app.api import dry_run, library, load_bench, load_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.app.services.protocol_text import parameters_in
from cellbench.estimation.core.locations import named_files
from cellbench.estimation.studies.labels import TITLES
from tests.support.cli import cellbench, cellbench_json

AS_RELEASED = sorted((Path(__file__).parent / "as-released").glob("*.txt"))
MANUAL = (Path(__file__).parents[4] / "docs" / "library.md").read_text(encoding="utf-8")


def test_every_bundled_protocol_is_described_and_the_standard_tests_come_first():
    entries = library()
    assert sorted(each.name for each in entries) == sorted(named_files("protocols"))
    assert [each.name for each in entries[:3]] == ["inspection", "formation", "rate"]
    for entry in entries:
        assert f"`{entry.name}`" in MANUAL
        assert entry.analysis in ("", "health", *TITLES)
        assert load_bench(entry.bench).in_process
        assert len(entry.title) < 30 < len(entry.purpose)
        assert all(each.description for each in parameters_in(entry.text, entry.path.parent))


@pytest.mark.slow
@pytest.mark.parametrize("entry", library(), ids=lambda entry: entry.name)
def test_each_is_free_of_problems_on_its_bench(entry):
    bench = load_bench(entry.bench)
    checked = dry_run(load_protocol(entry.name), cell_on_bench(bench), bench)
    assert (checked.problems, checked.whole) == ((), True)
    assert checked.verdict != "fail"
    assert checked.duration_s >= 600


def turns(log):
    """When the current changes direction, from what and to what. A current's last bit can move the
    model's own intervals in between."""
    rows = np.flatnonzero(np.diff(np.sign(log.current_A)))
    assert len(rows) > 5
    return np.array([log.time_s[rows], log.current_A[rows], log.current_A[rows + 1]])


@pytest.mark.parametrize("path", AS_RELEASED, ids=lambda path: path.stem)
def test_a_released_name_runs_the_steps_that_it_always_did(path):
    bench = load_bench("sim")
    then, now = (
        dry_run(load_protocol(name), cell_on_bench(bench), bench) for name in (path, path.stem)
    )
    assert (now.duration_s, bool(now.results)) == (then.duration_s, True)
    assert turns(now.preview) == pytest.approx(turns(then.preview))


def test_the_command_lists_tests_with_their_parameters():
    first = cellbench_json("library")["tests"][0]
    assert (first["name"], first["bench"], first["analysis"]) == ("inspection", "sim", "health")
    assert first["parameters"][1] == {
        "name": "least_capacity",
        "default": "95 %",
        "description": "Of the rated capacity",
    }
    out = cellbench("library").out
    assert "cellbench run nimh-charge --bench sim-nimh" in out
    assert "cellbench analyse pulses SESSION" in out


def test_a_printed_test_is_a_protocol(tmp_path):
    (copy := tmp_path / "mine.txt").write_text(cellbench("library", "rate").out, encoding="utf-8")
    assert copy.read_text(encoding="utf-8") == cellbench_json("library", "rate")["text"]
    assert cellbench_json("check", copy, "--bench", "sim")["problems"] == []


def test_a_wrong_name_gets_a_suggestion():
    finished = cellbench("library", "aging")
    assert (finished.status, finished.out) == (2, "")
    assert "Did you mean 'ageing'?" in finished.err
