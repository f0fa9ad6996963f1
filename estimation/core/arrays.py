"""Names for the array types used throughout, and room for a kernel's results."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def empty_arrays(count: int, length: int) -> Iterator[Floats]:
    return map(np.empty, count * [length])
