"""Running the command line in the test's own process."""

import contextlib
import io
import json
from dataclasses import dataclass

from cellbench.app.cli.main import main


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cellbench(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in words])
    return Finished(status, out.getvalue(), err.getvalue())


def cellbench_json(*words):
    """The JSON object of a command that must succeed."""
    finished = cellbench(*words, "--json")
    assert finished.status == 0, finished.err
    return finished.json
