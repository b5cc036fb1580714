"""r0 of a large model: the Perron root of its next-generation matrix, which is formed from numbers, not formulas.

The root is the spectral radius of the k by k matrix F V^-1 E, for n infected compartments of which infection enters k.
Power steps and then inverse iteration narrow a bracket on it. Where that does not close, the QR algorithm is used.
"""

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
    NAN,
    Lanes,
    Mask,
    any_lane,
    false_mask,
    lanes,
    maximum,
    minimum,
    sqrt,
    where,
)
from sweep.kernels.jit.memory import Rows
from sweep.kernels.jit.program import Program
from sweep.kernels.linalg.eig_qr import qr_eigenvalues, qr_rows
from sweep.kernels.linalg.spectrum import EIGENVALUES, LEADING, WANTED, Spectrum

_POWER_STEPS = 8
_MOST_STEPS = 12
_BRACKET = 2e-14


def radius_rows(program: Program, n_infected: int, n_entered: int) -> int:
    """Count the rows for the bordered matrix, and then for its program or for finding the root, whichever is more."""
    root = n_entered * (n_entered + 2) + max(n_entered**2, qr_rows(n_entered))
    return (n_infected + n_entered) ** 2 + max(program.n_rows, root)


def radius(matrix: Spectrum, inputs: Rows, report: Rows, scratch: Rows, signs_only: int) -> None:
    """Report the spectral radius of F V^-1 E as the one eigenvalue. E picks the compartments that infection enters.

    The tape gives the entries of [[V, E], [F, 0]] that are at `places`, and the two blocks' sizes are `block_sizes`.
    `signs_only` is ignored: it is there so that this can be called in the place of `spectrum`.
    """
    n, k = matrix.block_sizes[0], matrix.block_sizes[1]
    size, active = n + k, report[WANTED] > 0
    bordered, generation = scratch, scratch + size * size
    evaluate(matrix.tape, inputs, generation, generation + matrix.n_outputs)
    for index in range(size * size):
        bordered[index] = 0
    for index in range(matrix.n_outputs):
        bordered[matrix.places[index]] = generation[index]
    _eliminate(bordered, n, size)
    steep, positive = false_mask(), active
    for i in range(k):
        for j in range(k):
            entry = generation[i * k + j] = -bordered[(n + i) * size + n + j]
            steep |= entry == INFINITY
            positive &= entry >= 0
    vectors = generation + k * k
    root, found = _perron_root(generation, k, positive, vectors, vectors + 2 * k)
    left = active & ~found & ~steep
    if any_lane(left):
        qr_eigenvalues(generation, k, vectors, vectors + k, left, vectors + 2 * k)
        largest = lanes(0)
        for i in range(k):
            modulus = sqrt(vectors[i] * vectors[i] + vectors[k + i] * vectors[k + i])
            largest = maximum(modulus, largest) + 0 * largest
        root = where(left, largest, root)
    report[LEADING] = report[EIGENVALUES] = where(steep, INFINITY, where(active, root, NAN))
    report[EIGENVALUES + 1] = 0


@jit_inline
def _eliminate(m: Rows, n_pivots: int, size: int) -> None:
    """Overwrite the trailing block with the Schur complement of V, a sparse M-matrix that needs no pivoting."""
    for k in range(n_pivots):
        for j in range(k + 1, size):
            present = m[k * size + j] != 0
            if any_lane(present):
                factor = m[k * size + j] / m[k * size + k]
                for i in range(k + 1, size):
                    row = m + i * size
                    row[j] = where(present & (row[k] != 0), row[j] - factor * row[k], row[j])


@jit_inline
def _perron_root(m: Rows, size: int, active: Mask, vectors: Rows, shifted: Rows) -> tuple[Lanes, Mask]:
    """Return the Perron root and where its bracket closed, by power steps and then inverse iteration (Noda 1971)."""
    x, y = vectors, vectors + size
    for i in range(size):
        x[i] = 1
    root, found = lanes(NAN), false_mask()
    for step in range(_POWER_STEPS + _MOST_STEPS):
        # The ratios of any positive vector bracket the root (Collatz 1942).
        lower, upper = lanes(INFINITY), lanes(0)
        for i in range(size):
            product = lanes(0)
            for j in range(size):
                product += m[i * size + j] * x[j]
            y[i], ratio = product, product / x[i]
            lower, upper = minimum(lower, ratio), maximum(upper, ratio)
            active &= (product > 0) & (x[i] > 0) & (ratio < INFINITY)
        closed = active & (upper - lower <= _BRACKET * upper)
        root, found, active = where(closed, 0.5 * (lower + upper), root), found | closed, active & ~closed
        if not any_lane(active):
            break
        if step >= _POWER_STEPS:
            _solve_shifted(m, size, upper * (1 + _BRACKET), y, shifted)
        largest = lanes(0)
        for i in range(size):
            largest = maximum(largest, y[i])
        for i in range(size):
            x[i] = y[i] / largest
    return root, found


@jit_inline
def _solve_shifted(m: Rows, size: int, shift: Lanes, side: Rows, a: Rows) -> None:
    """Solve (shift I - m) x = side, and overwrite `side` with x. It is an M-matrix, so no rows are swapped."""
    for i in range(size):
        for j in range(size):
            a[i * size + j] = -m[i * size + j]
        a[i * size + i] += shift
    for k in range(size):
        pivot_row = a + k * size
        pivot_row[k] = 1 / pivot_row[k]
        for i in range(k + 1, size):
            row = a + i * size
            factor = row[k] * pivot_row[k]
            for j in range(k + 1, size):
                row[j] -= factor * pivot_row[j]
            side[i] -= factor * side[k]
    for k in range(size - 1, -1, -1):
        remainder = side[k]
        for j in range(k + 1, size):
            remainder -= a[k * size + j] * side[j]
        side[k] = remainder * a[k * size + k]
