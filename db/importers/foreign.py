"""Calling other people's parsers on files that may be damaged."""

from collections.abc import Iterator
from contextlib import contextmanager

from cellbench.db.importers.grid import quoted
from cellbench.estimation.errors import CellbenchError, InputError


@contextmanager
def parsing(kind: str, advice: str = "") -> Iterator[None]:
    """Turns whatever a library raises for a damaged file into an `InputError`."""
    try:
        yield
    except (CellbenchError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in a Rust library is not an `Exception`.
        cause = quoted(str(error) or type(error).__name__)
        raise InputError(f"cannot be read as {kind}: {cause}. {advice}".rstrip()) from error
