"""Work on many items, of which one that fails stops no other."""

import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from cellbench.estimation.core.errors import CancelledError, CellbenchError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def attempt(
    work: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> tuple[Result | None, str | None]:
    """Its result, or else why there is none. A cancel is no failure, and passes through."""
    try:
        return work(*args, **kwargs), None
    except CancelledError:
        raise
    except CellbenchError as error:
        return None, str(error)
    except Exception as error:
        logging.info("An unexpected failure.", exc_info=True)
        return None, f"{type(error).__name__}: {error}"
