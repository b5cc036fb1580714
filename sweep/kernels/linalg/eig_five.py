"""Eigenvalues of a 5x5 matrix: one real root of its characteristic polynomial, and the quartic that remains.

The layout, and the meaning of `sums`, are as in `eig_small.py`.
"""

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.lanes import EPSILON, Lanes, Mask, any_lane, copysign, lanes, sqrt, where
from sweep.kernels.jit.memory import Rows
from sweep.kernels.linalg.eig_small import doubtful_roots, quartic_roots
from sweep.kernels.linalg.roots import horner

FIVE_BY_FIVE_ROWS = (
    5 + 5 + 4 + 5 + 25
)  # the coefficients and errors of the quintic and the quartic, and sizes


@jit_inline
def five_by_five(m: Rows, real: Rows, imaginary: Rows, active: Mask, scratch: Rows) -> Mask:
    """Fill `real` and `imaginary` with the eigenvalues of `m`. Return where they are too inaccurate to use."""
    sums, errors, rest, rest_errors, sizes = scratch, scratch + 5, scratch + 10, scratch + 14, scratch + 19
    for index in range(25):
        sizes[index] = abs(m[index])
    _characteristic(m, -1.0, sums)
    _characteristic(sizes, 1.0, errors)
    root = _outer_real_root(sums, active, sizes)
    _divide_out(root, sums, rest, sizes)
    for index in range(5):
        rest_errors[index] = 0
    quartic_roots(rest, real, imaginary, rest_errors, active)
    real[4], imaginary[4] = root, 0
    lower, lower_error = lanes(1), lanes(0)
    for index in range(5):
        own = rest[index] if index < 4 else lanes(0)
        mismatch = abs(own + root * lower - sums[index]) + rest_errors[index] + abs(root) * lower_error
        errors[index] = 3 * EPSILON * errors[index] + mismatch
        lower, lower_error = own, rest_errors[index]
    return doubtful_roots(real, imaginary, errors, 5) & active


@jit_inline
def _minor2(a: Rows, b: Rows, i: int, j: int, sign: float) -> Lanes:
    return a[i] * b[j] + sign * a[j] * b[i]


@jit_inline
def _minor3(a: Rows, b: Rows, c: Rows, i: int, j: int, k: int, sign: float) -> Lanes:
    outer = a[i] * _minor2(b, c, j, k, sign) + a[k] * _minor2(b, c, i, j, sign)
    return outer + sign * a[j] * _minor2(b, c, i, k, sign)


@jit_inline
def _minor4(a: Rows, b: Rows, c: Rows, d: Rows, i: int, j: int, k: int, n: int, sign: float) -> Lanes:
    even = a[i] * _minor3(b, c, d, j, k, n, sign) + a[k] * _minor3(b, c, d, i, j, n, sign)
    return even + sign * (a[j] * _minor3(b, c, d, i, k, n, sign) + a[n] * _minor3(b, c, d, i, j, k, sign))


@jit_inline
def _characteristic(m: Rows, sign: float, sums: Rows) -> None:
    """Fill `sums` with the sums of principal minors, for sign -1. Sign +1 on |m| gives their rounding bounds."""
    first, second, third, fourth, fifth = lanes(0), lanes(0), lanes(0), lanes(0), lanes(0)
    for column in range(5):
        i, j, k, n = int(column <= 0), 1 + int(column <= 1), 2 + int(column <= 2), 3 + int(column <= 3)
        first += m[6 * column]
        fourth += _minor4(m + 5 * i, m + 5 * j, m + 5 * k, m + 5 * n, i, j, k, n, sign)
        cofactor = _minor4(m + 5, m + 10, m + 15, m + 20, i, j, k, n, sign)
        fifth += (sign if column % 2 else 1.0) * m[column] * cofactor
    for i in range(5):
        for j in range(i + 1, 5):
            second += _minor2(m + 5 * i, m + 5 * j, i, j, sign)
            for k in range(j + 1, 5):
                third += _minor3(m + 5 * i, m + 5 * j, m + 5 * k, i, j, k, sign)
    sums[0], sums[1], sums[2], sums[3], sums[4] = first, second, third, fourth, fifth


@jit_inline
def _outer_real_root(sums: Rows, active: Mask, coefficients: Rows) -> Lanes:
    """Find a real root by Newton's method, from the eigenvalues' root sum of squares: near it if one dominates."""
    coefficients[5] = 1
    for index in range(5):
        coefficients[4 - index] = sums[index] if index % 2 else -sums[index]
    x = copysign(sqrt(abs(sums[0] * sums[0] - 2 * sums[1])), sums[0])
    for _ in range(24):
        value, slope = horner(coefficients, 5, x)
        step = value / slope
        x = where(active, x - step, x)
        active &= abs(step) > 1e-9 * abs(x)
        if not any_lane(active):
            break
    return x


@jit_inline
def _divide_out(root: Lanes, sums: Rows, rest: Rows, bounds: Rows) -> None:
    """Deflate the quintic by `root` into `rest`, taking each coefficient from the end that gives it less rounding."""
    value, bound = lanes(1), lanes(1)
    for index in range(4):
        value, bound = sums[index] - root * value, abs(sums[index]) + abs(root) * bound
        rest[index], bounds[index] = value, bound
    value, bound, reciprocal = lanes(0), lanes(0), 1 / root
    for index in range(3, -1, -1):
        value = (sums[index + 1] - value) * reciprocal
        bound = (abs(sums[index + 1]) + bound) * abs(reciprocal)
        rest[index] = where(bound < bounds[index], value, rest[index])
