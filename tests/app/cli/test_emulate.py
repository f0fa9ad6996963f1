import json
import subprocess
import sys

import pytest

from cellbench.estimation.core.locations import RESOURCES
from tests.support.cli import cellbench

COMMAND = [
    sys.executable,
    "-c",
    "from cellbench.app.cli.main import main; raise SystemExit(main())",
]


@pytest.mark.slow
def test_a_run_can_follow_on_the_bench_that_it_prints(tmp_path):
    bench, protocol = tmp_path / "emulated.toml", tmp_path / "protocol.txt"
    protocol.write_text("Charge at 1 A for 2 seconds\nDischarge at 1 A for 2 seconds\n")
    words = ["emulate", "tunga", "--out", str(bench), "--json"]
    with subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert json.loads(server.stdout.readline())["bench"] == bench.read_text()
            words = ["run", str(protocol), "--bench", str(bench), "--json"]
            run = subprocess.run([*COMMAND, *words], capture_output=True, text=True)
        finally:
            server.terminate()
        assert server.stdout.read() == ""
    assert json.loads(run.stdout).get("status") == "completed", run.stderr
    assert cellbench("sessions", "--json").json["sessions"][0]["simulated"]


def test_a_real_benchs_file_is_not_overwritten(tmp_path):
    bench = tmp_path / "mine.toml"
    bench.write_bytes(original := (RESOURCES / "benches" / "rigol-pair.toml").read_bytes())
    finished = cellbench("emulate", bench, "--out", bench)
    assert (finished.status, bench.read_bytes()) == (2, original)
    assert "Choose another --out" in finished.err
