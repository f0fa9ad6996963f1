"""The decorator that turns an inner loop into a compiled kernel."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk and release the GIL while it runs.

    Fast-math stays off: NaN marks a missing reading, and replay must repeat a run bit for bit.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
