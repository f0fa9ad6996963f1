import polars as pl
import pytest
from distributed import LocalCluster

from cellbench.db.exporters.tables import write_table
from cellbench.estimation.cell.file import load_cell
from tests.support.cli import cellbench, cellbench_json
from tests.support.logs import pulsed_log

pytestmark = pytest.mark.slow


@pytest.fixture
def logs(tmp_path):
    paths = [tmp_path / name for name in ("full.csv", "broken.csv", "half.csv")]
    for path, soc0 in zip(paths[::2], (0.9, 0.5), strict=True):
        write_table(pulsed_log(load_cell("sim"), soc0=soc0).to_columns(), path)
    paths[1].write_text("Dear diary\n")
    cellbench_json("import", paths[0])
    return [*paths, 1]


def assert_equal_to_single_replays(finished, logs):
    assert finished.status == 2 and "broken.csv was not replayed" in finished.err
    results = finished.json["results"]
    assert [row["log"] for row in results] == list(map(str, logs))
    assert [bool(row["error"]) for row in results] == [False, True, False, False]
    for log, row in zip(logs, results, strict=True):
        if not row["error"]:
            alone = cellbench_json("replay", log, "--cell", "sim")
            assert (row["soc"], row["alarms"]) == (alone["soc"], alone["alarms"])


def test_on_local_cores_one_bad_file_stops_no_other(logs, tmp_path):
    out = tmp_path / "table.csv"
    finished = cellbench("batch", *logs, "--cell", "sim", "--workers", 2, "--out", out, "--json")
    assert_equal_to_single_replays(finished, logs)
    assert pl.read_csv(out)["Samples"].to_list() == [1200, None, 1200, 1200]


def test_on_a_dask_cluster(logs):
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    http = {
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback, **http) as cluster:
        address = cluster.scheduler_address
        finished = cellbench("batch", *logs, "--cell", "sim", "--scheduler", address, "--json")
        assert cluster.scheduler.total_nthreads == 2 and cluster.scheduler.n_tasks == 3
    assert_equal_to_single_replays(finished, logs)
