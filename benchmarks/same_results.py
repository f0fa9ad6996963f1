"""Whether a change leaves every result the same, bit for bit. Needs ../shared/data.

Run `python -m benchmarks.same_results FILE` before the change, which writes FILE, and again after
it, which compares. The last bits differ between machines and libraries, so no FILE is committed.
It imports the command line and the API alone, so that it runs on any version.
"""

import argparse
import contextlib
import hashlib
import io
import json
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cellbench.app import api
from cellbench.app.cli.main import main as cellbench

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
Results = Iterator[tuple[str, object]]

ESTIMATORS = "robust coulomb ekf ukf mhe mmae mmae-ekf capacity-bank joint-ekf dual-ekf"
# For each cell: the logs to fit, and the logs to replay.
CELLS = {
    "cells/panasonic_18650pf": ("ocv_c20_25C us06_25C us06_0C hppc_25C", "mixed1_0C hppc_m10C"),
    "cells/a123_calce": ("ocv_c22_20C dst_20C", "us06_20C"),
    "cells/a123_plett": ("ocv_c30_discharge_25C ocv_c30_charge_25C dynamic_25C", "dynamic_45C"),
    "cells/nasa_b0005": ("whole_life", "whole_life"),
    "cells/lead_acid_12v_17ah": ("cycling_10days", "cycling_10days"),
    "more-cells/ncm811_short": ("r10_healthy_cc r10_healthy_dst_a", "r10_short_dst_b r20_short_cc"),
    "more-cells/samsung_30q": ("cell1_cycles1-3", "cell1_cycles300-302 dropout_b29"),
}
FAULTS = (
    "voltage_dropout,at=900,for=30",
    "voltage_stuck,at=900,for=120",
    "voltage_offset=0.05,at=900,for=600",
    "current_offset=0.3,at=900",
    "resistance=0.03,at=900",
    "short=0.4,at=600",
)
RUNS = (
    "capacity-test --bench sim",
    "demo --bench sim-power --inject voltage_offset=0.08,at=600,for=300",
    "capacity-test --bench sim-pack --inject short=0.2,at=600,for=7200,cell=3",
    "mitchell-relays --bench sim-banks --inject resistance=0.3,at=60,cell=2",
    "silent-watch --bench sim-banks --estimator robust --estimator ekf",
    f"{ROOT}/tests/released/0.1/every-step.txt --bench sim",
)
OTHERS = (
    "track --out tracks.csv",
    "track --ablation",
    "bearings --out track.csv",
    "bearings --filter ukf --runs 5",
    "bearings --place --generations 10",
    "cps --out motor.csv",
    "cps --study --runs 5",
    "cps reactor --compare-detectors",
    "cps first-order --identify transition",
    "pack --series 20",
    "reproduce",
)
_VARIES = re.compile(r"frames_per_s|step_us|started_at")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def digests(table: Mapping[str, Any]) -> dict[str, str]:
    return {label: digest(np.asarray(values, float).tobytes()) for label, values in table.items()}


def command(line: str) -> tuple[str, object]:
    """Its answer, and the file that it wrote."""
    words, out = line.split(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        status = cellbench([*words, "--json"])
    answer = {"exit": status, "json": json.loads(out.getvalue())}
    if "--out" in words and status == 0:
        answer["file"] = digest(Path(words[words.index("--out") + 1]).read_bytes())
    return line, answer


def importers() -> Results:
    for path in sorted(DATA.glob("*/**/*.*")):
        if path.is_file() and path.suffix not in (".md", ".json") and "mot" not in path.parts:
            try:
                log = api.read_log(path)
                yield str(path), [log.format, log.repairs, digests(log.samples.to_columns())]
            except api.CellbenchError as error:
                yield str(path), str(error)


def monitor() -> Results:
    every = " ".join(f"--estimator {name}" for name in ESTIMATORS.split())
    for folder, names in CELLS.items():
        fitted, replayed = ([f"{DATA}/{folder}/{n}.csv.gz" for n in each.split()] for each in names)
        cell = f"{Path(folder).name}.toml"
        yield command(f"fit {' '.join(fitted)} --out {cell}")
        for log in replayed:
            replay = f"replay {log} --cell {cell} --all-columns --out out.csv"
            yield command(f"{replay} {every} --smooth")
            yield command(f"{replay} {every} --soc0 0.5")
            yield command(f"health {log} --cell {cell}")
            for table in ("steps", "resistance", "differential", "circuit"):
                yield command(f"health {log} --table {table} --out out.csv")
    folder = f"{DATA}/cells/panasonic_18650pf"
    for model, log in (("combined+3", "ocv_c20_25C"), ("pulse-table", "hppc_25C")):
        yield command(f"fit {folder}/{log}.csv.gz --model {model} --out {model}.toml")
    for fault in FAULTS:
        replay = f"replay {folder}/nn_25C.csv.gz --cell panasonic_18650pf.toml --inject {fault}"
        yield command(f"{replay} --all-columns --out out.csv")
    for log in sorted([*DATA.glob("cells/ev_field_packs/*"), *DATA.glob("cells/nissan_leaf_6s/*")]):
        yield command(f"pack {log}")


def runs() -> Results:
    for session, line in enumerate(RUNS, 1):
        yield command(f"check {' '.join(line.split()[:3])}")
        yield command(f"run {line} --speed max")
        with api.open_store() as store:
            stored = {
                "samples": digests(store.samples(session).to_columns()),
                "estimates": digests(store.estimates(session)),
                "steps": [vars(step) for step in store.steps(session)],
                "events": sorted((e.time_s, e.kind, e.message) for e in store.events(session)),
                "alarms": [vars(each.alarm) for each in store.alarms(session)],
            }
        yield f"session {session}", stored
        yield command(f"export {session} log.csv")[0], digest(Path("log.csv").read_bytes())
    yield command("pack 3 --out cells.csv")


def others() -> Results:
    return map(command, OTHERS)


PARTS = {part.__name__: part for part in (importers, monitor, runs, others)}


def leaves(value: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value.get("unit") == "ms":
        return  # an experiment that times itself
    if isinstance(value, dict):
        for key, each in value.items():
            yield from () if _VARIES.fullmatch(key) else leaves(each, f"{path} > {key}")
    elif isinstance(value, list | tuple) and any(isinstance(e, dict | list | tuple) for e in value):
        for index, each in enumerate(value):
            yield from leaves(each, f"{path} > {index}")
    else:
        text = repr(value)
        yield path, text if len(text) < 2000 else digest(text.encode())


def results(part: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as home, contextlib.chdir(home):
        os.environ["CELLBENCH_HOME"] = home
        text = json.dumps(dict(PARTS[part]()), default=str)
    for place, name in ((home, "HOME"), (DATA, "DATA"), (ROOT, "ROOT")):
        text = text.replace(json.dumps(str(place))[1:-1], name)
    return dict(leaves(json.loads(text), part))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    now = {part: results(part) for part in arguments.only or PARTS}
    if not arguments.file.exists():
        arguments.file.write_text(json.dumps(now, indent=1), "utf-8")
        print(f"{sum(map(len, now.values())):,} results are kept in {arguments.file}.")
        return 0
    kept, changed = json.loads(arguments.file.read_text("utf-8")), 0
    for part, found in now.items():
        for name, before in kept[part].items():
            if found.get(name) != before:
                changed += 1
                print(f"{name}\n  was {before}\n  is  {found.get(name)}")
    print(f"{changed} of {sum(len(kept[part]) for part in now):,} results changed.")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main())
