"""Removing from a Jacobian the compartments that are left almost at once, whose rates drown the others in rounding."""

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.lanes import INFINITY, Lanes, any_lane, lanes, maximum, minimum, where
from sweep.kernels.jit.memory import Rows

_SEPARATION = 1e5


@jit_inline
def without_fast_stages(m: Rows, size: int, rates: Lanes, noise: float) -> Lanes:
    """Eliminate each fast compartment from `m` (a Schur complement), leaving it an eigenvalue left of all others.

    Returns the scale to use in place of `rates`: `noise` times it covers the error of the other eigenvalues.
    """
    fastest, slow, least = lanes(0), lanes(0), lanes(INFINITY)
    for i in range(size):
        fastest = maximum(fastest, -m[i * size + i])
    for j in range(size):
        for i in range(size):
            slow = maximum(slow, where(-m[j * size + j] * _SEPARATION > fastest, 0, abs(m[i * size + j])))
    for turn in range(size * size):
        k = turn % size
        row = m + k * size
        fast = (slow > 0) & (-row[k] > _SEPARATION * slow)
        for j in range(size):
            if j != k:
                fast &= abs(row[j]) <= size * slow
        if not any_lane(fast):
            continue
        least = where(fast, minimum(least, -row[k]), least)
        for i in range(size):
            if i != k:
                other = m + i * size
                factor = other[k] / row[k]
                for j in range(size):
                    other[j] = where(fast, other[j] - factor * row[j], other[j])
                other[k] = where(fast, 0, other[k])
        for j in range(size):
            row[j] = where(fast, -size * size * slow if j == k else lanes(0), row[j])
    return where(least < INFINITY, 10 * size * slow * (1 + slow / (least * noise)), rates)
