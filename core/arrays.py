"""The kinds of array used throughout, and the memory behind them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


@cache
def keep_freed_memory() -> None:
    """glibc returns each large temporary array to the system, and faulting them in again takes a third of a study's
    time. It stops doing so for blocks up to the largest that it has freed, within 32 MiB. This one is never touched."""
    np.empty(32_000_000, np.uint8)
