"""Files as each release wrote them. Add a folder for a new format, and never edit one."""

import json
import shutil
from pathlib import Path

import pytest

from cellbench.db.store.store import open_store
from tests.support.cli import cellbench_json
from tests.support.released import contents, resumed

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/contents.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """A copy, since opening a store may migrate it."""
    folder = shutil.copytree(request.param, tmp_path / "release")
    monkeypatch.chdir(folder)
    return folder


def assert_holds(found, kept, where="contents"):
    if isinstance(kept, dict):
        for key, value in kept.items():
            assert key in found, f"{where} has lost '{key}'"
            assert_holds(found[key], value, f"{where}[{key!r}]")
    elif isinstance(kept, list):
        assert len(found) == len(kept), where
        for index, value in enumerate(kept):
            assert_holds(found[index], value, f"{where}[{index}]")
    else:
        assert found == (pytest.approx(kept, 1e-9) if isinstance(kept, float) else kept), where


def test_the_first_release_is_there():
    assert RELEASES[0].name == "0.1"


def test_every_file_opens_whole(release):
    kept = json.loads((release / "contents.json").read_text(encoding="utf-8"))
    assert_holds(contents(release), kept)


def test_its_sessions_replay_export_and_report(release):
    store = ("--db", "store.db")
    for session in cellbench_json("sessions", *store)["sessions"]:
        number = session["session"]
        cell = ("--cell", "fitted.cell.toml") if session["status"] == "imported" else ()
        assert cellbench_json("replay", number, *cell, *store)["samples"] == session["samples"]
        cellbench_json("export", number, "log.csv", *store)
        assert len(Path("log.csv").read_text("utf-8").splitlines()) == session["samples"] + 1
        cellbench_json("report", number, "report.html", *store)


@pytest.mark.slow
def test_its_interrupted_run_resumes(release):
    store = ("--db", "store.db")
    sessions = cellbench_json("sessions", *store)["sessions"]
    (broken_off,) = (each for each in sessions if each["status"] == "interrupted")
    ended = cellbench_json("resume", broken_off["session"], "--speed", "max", *store)
    assert ended["status"] == "completed"
    assert ended["samples"] > broken_off["samples"]


@pytest.mark.slow
def test_its_checkpoints_resume_as_they_did_under_it(release):
    """Nested repeats, a row held back, a fault still to come, a pack, and switched banks."""
    kept = json.loads((release / "resumed.json").read_text(encoding="utf-8"))
    assert_holds(resumed("checkpoints.db"), kept)


def test_its_trip_is_shown_as_one_alarm(release):
    with open_store("checkpoints.db") as store:
        (tripped,) = (each for each in store.sessions() if each.status == "tripped")
        alarms = [each.alarm for each in store.alarms(tripped.number)]
    assert [alarm.detector for alarm in alarms if alarm.kind == "over_temperature"] == ["trip"]


@pytest.mark.slow
def test_its_protocol_runs_on_its_bench(release):
    words = ("every-step.txt", "--bench", "sim.bench.toml", "--cell", "fitted.cell.toml")
    assert cellbench_json("run", *words, "--speed", "max")["status"] == "completed"
