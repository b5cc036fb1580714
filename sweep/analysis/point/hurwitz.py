"""The characteristic polynomial and the Routh-Hurwitz test, which judge stability without eigenvalues.

The roots of x^n + a1 x^(n-1) + ... + an all have negative real parts exactly if all Hurwitz determinants are > 0.
"""

import math
import sys
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

MOST_MODES = 32


class Hurwitz(NamedTuple):
    coefficients: tuple[float, ...]  # 1, a1, ..., an, by falling power
    determinants: tuple[float, ...]
    verdict: str | None


def routh_hurwitz(matrix: NDArray[np.float64]) -> Hurwitz:
    """Apply the test in exact arithmetic. In floating point, the determinants cancel beyond a few modes."""
    size = len(matrix)
    if size > MOST_MODES or not np.isfinite(matrix).all():
        return Hurwitz((), (), None)
    exact = fmpq_mat(size, size, [fmpq(*entry.as_integer_ratio()) for entry in matrix.ravel().tolist()])
    coefficients = exact.charpoly().coeffs()[::-1]
    determinants = _determinants(coefficients)
    # Any negative coefficient or determinant means a root on the right, even where others are zero.
    lowest = min([*coefficients, *determinants])
    verdict = "stable" if lowest > 0 else "unstable" if lowest < 0 else "marginal"
    return Hurwitz(tuple(map(_rounded, coefficients)), tuple(map(_rounded, determinants)), verdict)


def _determinants(coefficients: list[Any]) -> list[Any]:
    """Return the Hurwitz determinants, as running products down Routh's first column, or past a zero directly."""
    determinants, product = [], fmpq(1)
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower and lower[0]:
        product *= lower[0]
        determinants.append(product)
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip_longest(upper[1:], lower[1:], fillvalue=0)]
    by_index = dict(enumerate(coefficients))
    return determinants + [
        fmpq_mat([[by_index.get(2 * j - i + 1, 0) for j in range(order)] for i in range(order)]).det()
        for order in range(len(determinants) + 1, len(coefficients))
    ]


def _rounded(value: Any) -> float:
    """Convert to a float, or NaN if none can hold it, so that a tiny determinant never reads as zero."""
    try:
        number = int(value.p) / int(value.q)
    except OverflowError:
        return math.nan
    return math.nan if value and abs(number) < sys.float_info.min else number
