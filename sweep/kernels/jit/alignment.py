"""Arrays that start on a cache line."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64

Scalar = TypeVar("Scalar", bound=np.generic)


def aligned_empty(shape: tuple[int, ...], kind: type[Scalar]) -> NDArray[Scalar]:
    size = math.prod(shape) * np.dtype(kind).itemsize
    padded = np.empty(size + CACHE_LINE, np.uint8)
    start = -padded.ctypes.data % CACHE_LINE
    return padded[start : start + size].view(kind).reshape(shape)
