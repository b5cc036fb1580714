"""Linear systems A X = B, one in each lane, by Gaussian elimination with threshold pivoting."""

from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.lanes import EPSILON, Mask, any_lane, where
from sweep.kernels.jit.memory import Rows


@jit_inline
def exchange(first: Rows, second: Rows, count: int, mask: Mask) -> None:
    for index in range(count):
        a, b = first[index], second[index]
        first[index], second[index] = where(mask, b, a), where(mask, a, b)


@jit
def solve(matrix: Rows, size: int, solution: Rows, active: Mask) -> None:
    """Solve A x = b in each lane. `matrix` holds [A | b] by rows, `size` by `size + 1`, and is destroyed."""
    solve_many(matrix, size, 1, solution, active)


@jit_inline
def solve_many(matrix: Rows, size: int, n_sides: int, solutions: Rows, active: Mask) -> None:
    """Solve A X = B by Gaussian elimination, destroying [A | B] in `matrix`. `solutions` gets X column by column.

    Rows swap only for a much larger pivot, and zeros are skipped, so that sparse models stay cheap. An unknown
    with a zero pivot is set to 0: callers judge the result by its residual.
    """
    stride = size + n_sides
    for k in range(size):
        pivot_row = matrix + k * stride
        for i in range(k + 1, size):
            row = matrix + i * stride
            swap = active & (abs(row[k]) > 16 * abs(pivot_row[k]))
            if any_lane(swap):
                exchange(pivot_row + k, row + k, stride - k, swap)
        reciprocal = where(pivot_row[k] != 0, 1 / pivot_row[k], 0)
        pivot_row[k] = reciprocal
        for i in range(k + 1, size):
            row = matrix + i * stride
            if any_lane(active & (row[k] != 0)):
                factor = row[k] * reciprocal
                before = row[k + 1]
                for j in range(k + 1, stride):
                    row[j] -= factor * pivot_row[j]
                # A pivot that is only rounding noise would send a singular system's solution far away.
                row[k + 1] = where(abs(row[k + 1]) > 4 * EPSILON * abs(before), row[k + 1], 0 * row[k + 1])
    for side in range(n_sides):
        solution = solutions + side * size
        for k in range(size - 1, -1, -1):
            row = matrix + k * stride
            remainder = row[size + side]
            for j in range(k + 1, size):
                remainder -= row[j] * solution[j]
            solution[k] = remainder * row[k]
