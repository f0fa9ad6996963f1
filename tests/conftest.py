import gc
import os
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# The matrices are small: BLAS threads would only fight the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# At the default, every 700th new object starts a collection.
gc.set_threshold(10_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # xdist would hand out the files with the most tests first, whatever they take.
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that the workers run out of work together."""
    slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: -slow[item.path])


def pytest_collection_finish():
    # No later collection has to go through all that the tests have imported.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def homes(tmp_path_factory):
    """Where each test's folders are made. Shared fixtures get theirs here."""
    os.environ["CELLBENCH_HOME"] = str(tmp_path_factory.mktemp("home"))
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))
    return tmp_path_factory.mktemp("homes")


@pytest.fixture(autouse=True)
def home(homes, monkeypatch):
    """Folders of the test's own, so that none touches the user's data or stops their runs."""
    # pytest would number them, and list all earlier ones to do so.
    monkeypatch.setenv("XDG_STATE_HOME", tempfile.mkdtemp(prefix="state", dir=homes))
    folder = Path(tempfile.mkdtemp(prefix="home", dir=homes))
    monkeypatch.setenv("CELLBENCH_HOME", str(folder))
    return folder
