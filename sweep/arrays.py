"""Names for the kinds of NumPy array that the layers pass around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
BoolArray: TypeAlias = NDArray[np.bool_]
IndexArray: TypeAlias = NDArray[np.intp]
# A parameter in a batch of points: one number for all of them, or an array with a value for each.
FloatOrArray: TypeAlias = float | FloatArray
