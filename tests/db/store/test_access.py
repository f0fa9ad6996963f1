"""Stores that can only be read: backups, read-only media and network shares."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath
from types import SimpleNamespace

import pytest

from cellbench.db.store import access, database
from cellbench.db.store.records import NewSession
from cellbench.db.store.store import open_store
from cellbench.estimation.core.errors import InputError
from tests.support.cli import cellbench, cellbench_json
from tests.support.logs import assert_same_samples, random_log
from tests.support.lost_stores import in_another_process
from tests.support.small_disks import run_with_mount

LOG = random_log(200)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def archive(tmp_path):
    """A backup, a closed store, and two copied during a run: with the log's index and without."""
    live, folder = tmp_path / "live", tmp_path / "archive"
    live.mkdir()
    with open_store(live / "killed.db") as store, store.begin_run(NewSession("run"), {}) as writer:
        writer.append(LOG)
        writer.commit()
        in_another_process(f"import shutil; shutil.copytree({str(live)!r}, {str(folder)!r})")
        store.backup(folder / "backup.db")
    shutil.copy(live / "killed.db", folder / "closed.db")
    for ending in ("", "-wal"):
        shutil.copy(folder / f"killed.db{ending}", folder / f"no-index.db{ending}")
    return folder


@pytest.fixture
def on_share(archive, monkeypatch):
    mounts = [("/", "ext4"), (str(archive), "cifs")]
    table = [SimpleNamespace(mountpoint=point, fstype=kind) for point, kind in mounts]
    monkeypatch.setattr(access.psutil, "disk_partitions", lambda all: table)
    return archive


def test_reading_a_backup_changes_nothing(archive, tmp_path):
    before, db = contents(archive), ("--db", archive / "backup.db")
    assert len(cellbench_json("sessions", *db)["sessions"]) == 1
    cellbench_json("export", 1, tmp_path / "log.csv", *db)
    assert contents(archive) == before


def test_a_restored_backup_gets_its_log_with_the_first_change(archive):
    with open_store(archive / "backup.db") as store:
        store.annotate(1, notes="Restored")
    with closing(sqlite3.connect(archive / "backup.db")) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)


READ_ALL = """
import json
from tests.support.cli import cellbench
said = {{}}
for name in ("backup", "closed", "killed", "no-index"):
    db = ("--db", f"{archive}/{{name}}.db")
    (session,) = cellbench("sessions", *db, "--json").json["sessions"]
    said[name] = [session["status"], session["samples"]]
    for words in (("export", 1, f"{out}/{{name}}.csv"), ("backup", f"{out}/{{name}}.db")):
        assert (done := cellbench(*words, *db)).status == 0, done
    for words in (("annotate", 1, "--notes", "x"), ("delete", 1, "--yes"), ("run", "demo")):
        done = cellbench(*words, *db, *(("--bench", "sim") if "run" in words else ()))
        assert done.status == 2 and "cannot be written: the file is read-only" in done.err, done
assert (done := cellbench("report", 1, "{out}/report.html", *db)).status == 0, done
print(json.dumps(said))
"""


@pytest.mark.slow
def test_every_kind_of_store_reads_whole_on_read_only_media(archive, tmp_path):
    code = READ_ALL.format(archive=archive, out=tmp_path)
    said = json.loads(run_with_mount('-o bind,ro "$0"', archive, code))
    assert list(said.values()) == [["interrupted", len(LOG)]] * 4
    with open_store(tmp_path / "no-index.db") as copy:
        assert_same_samples(copy.samples(1), LOG)


@pytest.mark.parametrize("name", ["backup.db", "closed.db", "no-index.db"])
@pytest.mark.parametrize("part", ["file", "folder"])
def test_a_store_without_the_right_to_write_is_left_as_it_is(archive, name, part, monkeypatch):
    # The tests may run as root, whom no permission stops.
    denied = archive / name if part == "file" else archive
    monkeypatch.setattr(os, "access", lambda path, mode: (path, mode) != (denied, os.W_OK))
    before = contents(archive)
    with open_store(archive / name) as store:
        assert_same_samples(store.samples(1), LOG)
        with pytest.raises(InputError, match=f"{part} is read-only"):
            store.add_session(NewSession("log"), LOG)
    assert contents(archive) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no table of mounts")
def test_a_store_on_a_share_is_named_as_such(on_share, tmp_path):
    before = contents(on_share)
    with open_store(on_share / "closed.db") as store:
        assert_same_samples(store.samples(1), LOG)
    for words in (
        ("annotate", 1, "--notes", "x", "--db", on_share / "closed.db"),
        ("run", "demo", "--bench", "sim", "--db", on_share / "new.db"),
        ("sessions", "--db", on_share / "killed.db"),
    ):
        refused = cellbench(*words)
        assert refused.status == 2 and "is on a network share" in refused.err
    assert contents(on_share) == before
    assert not access.is_on_network(tmp_path / "archive 2" / "store.db")


@pytest.mark.parametrize("name", [r"\\nas\lab\a.db", r"\\?\UNC\nas\lab\a.db"])
def test_a_windows_share_is_known_by_its_path(name):
    assert access.is_on_network(PureWindowsPath(name))


@pytest.mark.parametrize(
    ("name", "uri"),
    [(r"\\nas\lab\a b.db", "file:////nas/lab/a%20b.db"), (r"C:\lab\a.db", "file:///C:/lab/a.db")],
)
def test_a_windows_path_reaches_sqlite_without_a_host(name, uri):
    assert access.uri(PureWindowsPath(name), "mode=ro") == f"{uri}?mode=ro"


@pytest.mark.skipif(os.name == "nt", reason="It uses one of SQLite's file layers for Unix")
def test_a_disk_that_allows_no_log_is_refused(tmp_path, monkeypatch):
    connect = access.connect

    def without_shared_memory(path, options, timeout_s):
        return connect(path, f"{options}&vfs=unix-dotfile", timeout_s)

    monkeypatch.setattr(database.access, "connect", without_shared_memory)
    with pytest.raises(InputError, match="no write-ahead log"):
        open_store(tmp_path / "store.db")
