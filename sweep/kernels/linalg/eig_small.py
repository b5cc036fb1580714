"""Eigenvalues of 2x2, 3x3 and 4x4 matrices from their characteristic polynomials, with error estimates.

The polynomial is x^n - s[0] x^(n-1) + s[1] x^(n-2) - ..., where s[k], in `sums`, adds the principal minors of order
k + 1. `m` holds the matrix by rows. Small roots come first, which for a stable matrix leaves little to sort.
"""

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.lanes import (
    EPSILON,
    Lanes,
    Mask,
    any_lane,
    copysign,
    false_mask,
    lanes,
    maximum,
    rough_cube_root,
    sqrt,
    where,
)
from sweep.kernels.jit.memory import Rows

_TOLERANCE = 1e-11  # of the spectral radius


@jit_inline
def _quadratic_roots(centre: Lanes, discriminant: Lanes, product: Lanes, real: Rows, imaginary: Rows) -> None:
    spread, separate = sqrt(abs(discriminant)), discriminant >= 0
    outer = centre + copysign(spread, centre)
    real[0] = where(separate & (outer != 0), product / outer, centre)
    real[1] = where(separate, outer, centre)
    imaginary[0], imaginary[1] = where(separate, 0, spread), where(separate, 0, -spread)


@jit_inline
def two_by_two(m: Rows, real: Rows, imaginary: Rows) -> None:
    gap, cross = 0.5 * (m[0] - m[3]), m[1] * m[2]
    _quadratic_roots(0.5 * (m[0] + m[3]), gap * gap + cross, m[0] * m[3] - cross, real, imaginary)


@jit_inline
def _factor_roots(p: Lanes, q: Lanes, real: Rows, imaginary: Rows) -> None:
    """Write the roots of x^2 + p x + q."""
    _quadratic_roots(-0.5 * p, 0.25 * p * p - q, q, real, imaginary)


@jit_inline
def _largest_real_root(a: Lanes, b: Lanes, c: Lanes, last_step: float, active: Mask) -> Lanes:
    """Find the largest real root of x^3 + a x^2 + b x + c, by Newton's method from beyond it (Kahan 1986)."""
    inflection = a * (-1 / 3)
    height = ((inflection + a) * inflection + b) * inflection + c
    descent = maximum(-(a * inflection + b), 0)
    three = 27 * height * height < 4 * descent * descent * descent
    reach = rough_cube_root(abs(height))
    reach = where(descent > 0, 1.325 * maximum(reach, sqrt(descent)), reach)
    x = inflection + where(three, 1.155 * sqrt(descent), copysign(reach, -height))
    for _ in range(24):
        step = (((x + a) * x + b) * x + c) / ((3 * x + 2 * a) * x + b)
        x = where(active, x - step, x)
        active &= abs(step) > last_step * abs(x)
        if not any_lane(active):
            break
    return x


@jit_inline
def characteristic(m: Rows, size: int, sign: float, sums: Rows) -> None:
    """Fill `sums` with the sums of principal minors, for sign -1. Sign +1 on |m| gives their rounding bounds."""
    a, b, c, d = m, m + size, m + 2 * size, m + 3 * size
    ab01, ab02, ab12 = (
        a[0] * b[1] + sign * a[1] * b[0],
        a[0] * b[2] + sign * a[2] * b[0],
        a[1] * b[2] + sign * a[2] * b[1],
    )
    sums[0] = a[0] + b[1] + c[2]
    sums[1] = ab01 + (a[0] + b[1]) * c[2] + sign * (a[2] * c[0] + b[2] * c[1])
    sums[2] = ab01 * c[2] + sign * ab02 * c[1] + ab12 * c[0]
    if size == 3:
        return
    ab03, ab13, ab23 = (
        a[0] * b[3] + sign * a[3] * b[0],
        a[1] * b[3] + sign * a[3] * b[1],
        a[2] * b[3] + sign * a[3] * b[2],
    )
    cd01, cd02, cd03 = (
        c[0] * d[1] + sign * c[1] * d[0],
        c[0] * d[2] + sign * c[2] * d[0],
        c[0] * d[3] + sign * c[3] * d[0],
    )
    cd12, cd13, cd23 = (
        c[1] * d[2] + sign * c[2] * d[1],
        c[1] * d[3] + sign * c[3] * d[1],
        c[2] * d[3] + sign * c[3] * d[2],
    )
    sums[0] += d[3]
    sums[1] += cd23 + (a[0] + b[1]) * d[3] + sign * (a[3] * d[0] + b[3] * d[1])
    sums[2] += (ab01 * d[3] + ab13 * d[0] + (a[0] + b[1]) * cd23 + a[3] * cd02 + b[3] * cd12) + sign * (
        ab03 * d[1] + a[2] * cd03 + b[2] * cd13
    )
    sums[3] = ab01 * cd23 + ab03 * cd12 + ab12 * cd03 + ab23 * cd01 + sign * (ab02 * cd13 + ab13 * cd02)


@jit_inline
def _cubic_roots(sums: Rows, real: Rows, imaginary: Rows, errors: Rows, active: Mask) -> None:
    a, b, c = -sums[0], sums[1], -sums[2]
    x = _largest_real_root(a, b, c, 1e-8, active)
    dominant = abs(x * x * x) > abs(c)
    q = where(dominant, -c / x, (a + x) * x + b)
    p = where(dominant, (q - b) / x, a + x)
    _factor_roots(p, q, real, imaginary)
    real[2], imaginary[2] = x, 0
    errors[0] += abs(p - x - a)
    errors[1] += abs(q - p * x - b)
    errors[2] += abs(q * x + c)


@jit_inline
def quartic_roots(sums: Rows, real: Rows, imaginary: Rows, errors: Rows, active: Mask) -> None:
    """Solve the quartic by Ferrari's two quadratic factors, refined by Newton. Add their mismatch to `errors`."""
    a, b, c, d = -sums[0], sums[1], -sums[2], sums[3]
    y = _largest_real_root(-b, a * c - 4 * d, (4 * b - a * a) * d - c * c, 1e-5, active)
    p_square, q_square, cross = 0.25 * a * a - b + y, 0.25 * y * y - d, 0.25 * a * y - 0.5 * c
    by_p = p_square * y * y > q_square * (a * a + 4 * abs(b) + 4 * abs(y))
    known = sqrt(where(by_p, p_square, q_square))
    p_gap, q_gap = where(by_p, known, cross / known), where(by_p, cross / known, known)
    side = copysign(1, q_gap) * copysign(1, y)
    q = d / (0.5 * y + side * q_gap)
    p = 0.5 * a - side * p_gap
    for _ in range(2):
        big_p = a - p
        big_q = b - q - p * big_p
        first, second = p * big_q + q * big_p - c, q * big_q - d
        dp, dq = big_p - p, big_q - q
        reciprocal = 1 / ((dq - p * dp) * dq + q * dp * dp)
        p, q = (
            p - (first * dq - second * dp) * reciprocal,
            q - (second * (dq - p * dp) + first * q * dp) * reciprocal,
        )
    big_p = a - p
    big_q = b - q - p * big_p
    _factor_roots(p, q, real, imaginary)
    _factor_roots(big_p, big_q, real + 2, imaginary + 2)
    errors[2] += abs(p * big_q + q * big_p - c)
    errors[3] += abs(q * big_q - d)


THREE_OR_FOUR_ROWS = 4 + 4 + 16  # the coefficients, their errors, and the sizes of the entries


@jit_inline
def three_or_four(m: Rows, size: int, real: Rows, imaginary: Rows, active: Mask, scratch: Rows) -> Mask:
    """Write the eigenvalues. Return where they are in doubt: near-multiple roots, or a real part lost in its error."""
    sums, errors, sizes = scratch, scratch + 4, scratch + 8
    for index in range(size * size):
        sizes[index] = abs(m[index])
    characteristic(m, size, -1.0, sums)
    characteristic(sizes, size, 1.0, errors)
    for index in range(size):
        errors[index] *= 2 * EPSILON
    if size == 3:
        _cubic_roots(sums, real, imaginary, errors, active)
    else:
        quartic_roots(sums, real, imaginary, errors, active)
    return doubtful_roots(real, imaginary, errors, size) & active


@jit_inline
def doubtful_roots(real: Rows, imaginary: Rows, errors: Rows, size: int) -> Mask:
    """Tell where a root is too inaccurate, given bounds on the coefficients' `errors` from the highest power down."""
    radius = lanes(0)
    for i in range(size):
        radius = maximum(radius, maximum(abs(real[i]), abs(imaginary[i])))
    doubtful = false_mask()
    for i in range(size):
        # A root moves by the polynomial's error there, over its slope: the product of the root's distances.
        modulus, error, slope = abs(real[i]) + abs(imaginary[i]), lanes(0), lanes(1)
        for j in range(size):
            error = error * modulus + errors[j]
            if j != i:
                slope *= maximum(abs(real[i] - real[j]), abs(imaginary[i] - imaginary[j]))
        doubtful |= ~((error < _TOLERANCE * radius * slope) & (error < 1e-6 * abs(real[i]) * slope))
    return doubtful
