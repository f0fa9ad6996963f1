"""What a release's stored files hold, in plain values that can be kept beside them."""

import json
import tomllib

import numpy as np

from cellbench.app.engine.protocol.file import load_protocol
from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.cps.scenario import load_scenario
from cellbench.instruments.config.file import load_bench
from tests.support.cli import cellbench


def contents(folder):
    """By file name. A later version may add to any dictionary here, and change nothing."""
    readers = {
        "*.db": _store,
        "*.cell.toml": _cell,
        "*.bench.toml": lambda path: load_bench(path).model_dump(exclude_defaults=True),
        "*.plant.toml": _plant,
        "*.txt": _protocol,
    }
    found = {
        path.name: read(path)
        for pattern, read in readers.items()
        for path in sorted(folder.glob(pattern))
    }
    return json.loads(json.dumps(found, default=str))


def resumed(path):
    """Resumes every session of the store, and gives how each went on."""
    with open_store(path) as store:
        numbers = sorted(session.number for session in store.sessions())
    for number in numbers:
        cellbench("resume", number, "--speed", "max", "--db", path)
    with open_store(path) as store:
        return [
            {
                "status": store.session(number).status,
                "steps": [list(vars(step).values()) for step in store.steps(number)],
                "events": [[event.time_s, event.kind] for event in store.events(number)],
                "sums": {
                    label: float(np.nansum(values))
                    for label, values in store.samples(number).to_columns().items()
                },
            }
            for number in numbers
        ]


def _store(path):
    with open_store(path) as store:
        return [
            {
                "session": vars(session),
                "samples": _digests(store.samples(session.number).to_columns()),
                "steps": [vars(step) for step in store.steps(session.number)],
                "events": [vars(event) for event in store.events(session.number)],
                "alarms": [
                    {**vars(each.alarm), "acknowledged_at": each.acknowledged_at}
                    for each in store.alarms(session.number)
                ],
                "estimates": [
                    _digests(store.estimates(session.number, analysis=analysis.number))
                    for analysis in store.analyses(session.number)
                ],
                "protocol": store.provenance(session.number).protocol_text,
            }
            for session in store.sessions()
        ]


def _digests(table):
    return {label: _digest(values) for label, values in table.items()}


def _digest(values):
    """Changes with any value, and with their order."""
    values = np.ravel(values).astype(float)
    known = np.isfinite(values)
    return f"{known.sum()} of {len(values)}: {values[known] @ (1 + np.flatnonzero(known)):.10g}"


def _cell(path):
    return _leaves(tomllib.loads(cell_to_toml(load_cell(path))) | {"version": None})


def _leaves(value):
    if isinstance(value, dict):
        return {key: _leaves(each) for key, each in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_leaves(each) for each in value]
    return _digest(value) if isinstance(value, list) else value


def _plant(path):
    return load_scenario(path).file.model_dump(exclude_defaults=True, exclude={"version"})


def _protocol(path):
    return [
        {
            "line": step.line,
            "action": type(step.action).__name__,
            "ends": [(end.watched, end.amount.value, end.amount.unit) for end in step.ends],
            "period_s": step.logging.period_s,
        }
        for step in load_protocol(path).steps()
    ]
