"""Protocol files, by path or by name."""

import os

from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.protocol.steps import Protocol
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.text import read_text


def load_protocol(name_or_path: str | os.PathLike[str]) -> Protocol:
    path = locate("protocols", name_or_path)
    return parse_protocol(read_text(path), os.fspath(name_or_path), path.parent)
