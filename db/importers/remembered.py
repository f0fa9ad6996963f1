"""Mappings that worked, kept by the header they were made for."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

from cellbench.db.importers.mapping import ColumnMapping
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import user_folder
from cellbench.estimation.core.text import read_text, write_text

# These answer a question about one file's rows, which the next file may not share.
_OF_ONE_FILE = ("sheet", "time_order")


def header_signature(names: Sequence[str]) -> str:
    folded = ["".join(name.casefold().split()) for name in names]
    return hashlib.sha256(json.dumps(folded).encode()).hexdigest()[:24]


def _file(signature: str) -> Path:
    return user_folder() / "mappings" / f"{signature}.json"


def remember(signature: str, mapping: ColumnMapping) -> None:
    lasting = {key: value for key, value in mapping.given().items() if key not in _OF_ONE_FILE}
    if lasting:
        _file(signature).parent.mkdir(exist_ok=True)
        write_text(_file(signature), json.dumps({"version": 1, "mapping": lasting}, indent=2))


def recall(signature: str) -> ColumnMapping | None:
    path = _file(signature)
    if not path.exists():
        return None
    try:
        return ColumnMapping(**json.loads(read_text(path))["mapping"])
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"the mapping remembered for it is damaged. Delete {path}.") from error
