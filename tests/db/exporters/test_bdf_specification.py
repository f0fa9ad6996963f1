"""Labels and exports against the tables and rules of the Battery Data Format."""

import re

import pandas as pd
import pytest

from cellbench.db.exporters.session import export_session
from cellbench.db.importers.columns.bdf import bdf_label
from cellbench.db.importers.storing import import_log
from cellbench.db.store.store import open_store
from tests.support.shared import shared_path


@pytest.fixture
def machine_names():
    text = shared_path("formats/README.md").read_text("utf-8")
    return dict(re.findall(r"\| `([A-Z][^`]+)` \| `([a-z_\d]+)` \|", text))


def test_every_column_of_numbers_is_known_by_both_names(machine_names):
    assert len(machine_names) == 58
    del machine_names["Step Type"]
    for label, machine_name in machine_names.items():
        assert bdf_label(label) == bdf_label(machine_name) == label


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["novonix/two_runs_in_one_file.csv", "bdf/neware_time_glitch.bdf.csv"]
)
def test_export_of_a_repaired_log_keeps_the_rules(name, machine_names, tmp_path):
    with open_store(tmp_path / "store.db") as store:
        session = import_log(store, shared_path(f"formats/{name}")).session
        export_session(store, session, tmp_path / "log.bdf.csv")
    frame = pd.read_csv(tmp_path / "log.bdf.csv")
    assert {"Test Time / s", "Voltage / V", "Current / A"} <= set(frame) <= set(machine_names)
    assert frame["Test Time / s"].is_monotonic_increasing
    assert frame["Cycle Count / 1"].is_monotonic_increasing
    assert frame["Cycle Count / 1"].dtype == int
