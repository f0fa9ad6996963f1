"""Protocol files, by path or by name."""

import os
from collections.abc import Mapping

from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.protocol.program import Protocol
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.text import read_text


def load_protocol(
    name_or_path: str | os.PathLike[str], parameters: Mapping[str, object] | None = None
) -> Protocol:
    """`parameters` are written as in the protocol, such as {"rate": "C/2", "cycles": 50}."""
    path = locate("protocols", name_or_path)
    source = os.fspath(name_or_path)
    return parse_protocol(read_text(path), source, path.parent, settings=parameters)
