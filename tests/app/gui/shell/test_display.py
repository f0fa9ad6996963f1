import sys

import pytest

from cellbench.app.gui.shell import display
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import RESOURCES
from tests.support.cli import cellbench

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux is checked")


def test_no_display_is_said_in_words(monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    finished = cellbench("demo")
    assert finished.status == 1
    assert "no display" in finished.err


def test_a_missing_library_gives_the_line_that_installs_it(monkeypatch):
    monkeypatch.setitem(display.QT_LIBRARIES, "libcellbench-absent.so.1", "libabsent1")
    with pytest.raises(CellbenchError, match=r"sudo apt-get install libabsent1$"):
        display.require_display({"QT_QPA_PLATFORM": "offscreen"})


def test_the_libraries_are_those_that_the_installer_knows():
    installed = set((RESOURCES / "debian-packages.txt").read_text().split())
    checked = {*display.QT_LIBRARIES.values(), *display.X11_LIBRARIES.values()}
    assert installed - checked == {"fonts-dejavu-core"}
    assert checked <= installed


def test_a_file_that_is_no_store_is_refused_before_the_window_opens(tmp_path):
    (tmp_path / "notes.db").write_text("not a database at all")
    assert cellbench("--db", tmp_path / "notes.db").status == 2
