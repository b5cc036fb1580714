"""Whether a matrix is stable, without its eigenvalues. Each test decides only where the answer is clear.

`m` holds the matrix by rows. Up to size 4 the test is Routh and Hurwitz's. A larger matrix is decided only if it has
no negative entry off the diagonal: it is then stable exactly if -m is a nonsingular M-matrix.
"""

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.lanes import INFINITY, Lanes, Mask, any_lane, false_mask
from sweep.kernels.jit.memory import Rows
from sweep.kernels.linalg.eig_small import characteristic

_MARGIN = 1e-11


def signs_rows(size: int) -> int:
    return max(4, size * size)


@jit_inline
def stability(m: Rows, size: int, rates: Lanes, active: Mask, scratch: Rows) -> tuple[Mask, Mask]:
    """Tell where the matrix is surely stable, and where surely unstable. `rates` bounds its diagonal's rounding."""
    # With a literal size the compiler unrolls the loops.
    if size == 1:
        return _small(m, 1, rates, active, scratch)
    if size == 2:
        return _small(m, 2, rates, active, scratch)
    if size == 3:
        return _small(m, 3, rates, active, scratch)
    if size == 4:
        return _small(m, 4, rates, active, scratch)
    norm = _norm(m, size, rates)
    active &= norm < INFINITY
    for i in range(size):
        for j in range(size):
            if i != j:
                active &= m[i * size + j] >= 0
        if not any_lane(active):
            return active, active
    stable = _decays(m, size, -_MARGIN * norm, active, scratch)
    if not any_lane(active & ~stable):
        return stable, false_mask()
    return stable, active & ~stable & ~_decays(m, size, _MARGIN * norm, active, scratch)


@jit_inline
def _norm(m: Rows, size: int, rates: Lanes) -> Lanes:
    """Return `rates` plus the sum of |m|, which bounds the spectral radius and is not finite if an entry is not."""
    for index in range(size * size):
        rates += abs(m[index])
    return rates


@jit_inline
def _small(m: Rows, size: int, rates: Lanes, active: Mask, scratch: Rows) -> tuple[Mask, Mask]:
    stable, decided = _hurwitz(m, size, _norm(m, size, rates), scratch)
    return active & decided & stable, active & decided & ~stable


@jit_inline
def _hurwitz(m: Rows, size: int, norm: Lanes, sums: Rows) -> tuple[Mask, Mask]:
    """Tell where the Routh-Hurwitz conditions hold, and where that verdict is safe from rounding.

    The last coefficient is the product of the eigenvalues, and the last Hurwitz determinant that of their sums in
    pairs (Orlando 1911). So where both are large, no eigenvalue is near the imaginary axis.
    """
    small, square = _MARGIN * norm, norm * norm
    if size == 1:
        return m[0] < 0, abs(m[0]) > small
    if size == 2:
        trace, determinant = m[0] + m[3], m[0] * m[3] - m[1] * m[2]
        return (trace < 0) & (determinant > 0), (abs(trace) > small) & (abs(determinant) > small * norm)
    characteristic(m, size, -1.0, sums)
    a, b, c = -sums[0], sums[1], -sums[2]
    if size == 3:
        last = a * b - c
        return (a > 0) & (c > 0) & (last > 0), (abs(c) > small * square) & (abs(last) > small * square)
    d = sums[3]
    last = (a * b - c) * c - a * a * d
    decided = (abs(d) > small * square * norm) & (abs(last) > small * square * square * norm)
    return (a > 0) & (c > 0) & (d > 0) & (last > 0), decided


@jit_inline
def _decays(m: Rows, size: int, shift: Lanes, active: Mask, a: Rows) -> Mask:
    """Tell where all real parts are below `shift`, by the pivots of shift I - m. Off its diagonal, m must be >= 0."""
    for i in range(size):
        for j in range(size):
            a[i * size + j] = -m[i * size + j]
        a[i * size + i] += shift
    for k in range(size):
        pivot_row = a + k * size
        active &= pivot_row[k] > 0
        if not any_lane(active):
            break
        for i in range(k + 1, size):
            row = a + i * size
            if any_lane(active & (row[k] != 0)):
                factor = row[k] / pivot_row[k]
                for j in range(k + 1, size):
                    row[j] -= factor * pivot_row[j]
    return active
