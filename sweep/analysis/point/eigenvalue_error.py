"""How far rounding can move the eigenvalues of a matrix."""

import numpy as np

from sweep.algebra.blocks import irreducible_sets
from sweep.arrays import FloatArray

_NUDGES = 3
_SMALL = 2


def eigenvalue_blur(matrix: FloatArray) -> float:
    """Estimate the eigenvalues' error: the farthest that one moves when the matrix is perturbed by its rounding."""
    if not np.isfinite(matrix).all():
        return 0.0
    draw, blur = np.random.default_rng(0), 0.0
    for members in irreducible_sets((matrix != 0).tolist()):
        block = _balanced(matrix[np.ix_(members, members)])
        noise = np.finfo(float).eps * np.abs(block).max() * draw.normal(size=(_NUDGES, *block.shape))
        distances = np.abs(np.linalg.eigvals(block + noise)[:, :, None] - np.linalg.eigvals(block))
        blur = max(blur, float(distances.min(axis=2).max()))
    return blur


def _balanced(block: FloatArray) -> FloatArray:
    if len(block) <= _SMALL:
        return block
    from scipy.linalg import matrix_balance  # slow to import

    return np.asarray(matrix_balance(block, permute=False)[0])
