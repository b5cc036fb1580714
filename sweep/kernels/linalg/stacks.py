"""Linear algebra on stacks of matrices, in which one bad matrix does not spoil the others.

These use NumPy, on arrays of shape (stack, n, n).
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import FloatArray, IndexArray

Numbers = NDArray[np.inexact]


def solve(matrices: Numbers, right_sides: Numbers) -> Numbers:
    """Solve each system, with NaN for a singular one. Rows are equilibrated, as compartments span many decades."""
    sizes = np.abs(matrices).max(axis=-1, keepdims=True)
    matrices, right_sides = matrices / sizes, right_sides / sizes
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        regular = (np.abs(np.linalg.slogdet(matrices).sign) > 0)[:, None, None]
        stand_ins = np.where(regular, matrices, np.eye(matrices.shape[-1]))
        return np.where(regular, np.linalg.solve(stand_ins, right_sides), np.nan)


def inverse(matrices: Numbers) -> Numbers:
    """Invert each matrix. An exactly singular one is moved by a rounding error, so that its null vectors dominate."""
    identity = np.eye(matrices.shape[-1])
    inverses = solve(matrices, identity)
    for roundings in (4, 100, 2500):  # elimination may round the smallest away again
        singular = ~np.isfinite(inverses).all(axis=(1, 2))
        if not singular.any():
            break
        nudges = (
            roundings * np.finfo(float).eps * np.abs(matrices[singular]).max(axis=-1, keepdims=True) + 1e-100
        )
        inverses[singular] = solve(matrices[singular] + nudges * identity, identity)
    return inverses


def finite(matrices: FloatArray) -> FloatArray:
    """Replace NaN and infinity by 0, since LAPACK's eigenvalue routines refuse a whole stack for one of them."""
    return np.where(np.isfinite(matrices), matrices, 0.0)


def block(matrices: FloatArray, members: IndexArray) -> FloatArray:
    return matrices[:, members[:, None], members]


def groups(keys: NDArray[np.generic]) -> Iterator[IndexArray]:
    """Yield the positions of each set of equal rows."""
    distinct, labels = np.unique(keys, axis=0, return_inverse=True)
    for label in range(len(distinct)):
        yield np.flatnonzero(labels.ravel() == label)
