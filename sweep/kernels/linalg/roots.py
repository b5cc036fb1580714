"""The positive real roots of a polynomial whose coefficients carry error bounds.

The polynomial is the sum of coefficients[k] x^k for k up to `degree`. `bounds[k]` is the rounding bound of each.
"""

from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.lanes import (
    EPSILON,
    INFINITY,
    NAN,
    Lanes,
    Mask,
    any_lane,
    as_float,
    copysign,
    false_mask,
    lanes,
    maximum,
    minimum,
    sqrt,
    where,
)
from sweep.kernels.jit.memory import Rows

# A value within this many of its rounding bounds of zero has no certain sign.
DOUBT = 16 * EPSILON


@jit_inline
def uncertain(value: Lanes, bound: Lanes) -> Mask:
    """Tell where a value is NaN, or too close to zero for its rounding bound to leave it a sign."""
    return ~(abs(value) > DOUBT * bound)


@jit_inline
def horner(coefficients: Rows, degree: int, x: Lanes) -> tuple[Lanes, Lanes]:
    """Evaluate a polynomial and its derivative at x."""
    value, slope = coefficients[degree], lanes(0)
    for power in range(degree - 1, -1, -1):
        slope = slope * x + value
        value = value * x + coefficients[power]
    return value, slope


@jit_inline
def quadratic_positive_roots(coefficients: Rows, bounds: Rows, roots: Rows) -> Mask:
    """Write the positive roots, NaN for those absent. Return where two roots and none cannot be told apart."""
    c, b, a = coefficients[0], coefficients[1], coefficients[2]
    discriminant = b * b - 4 * a * c
    bound = 2 * abs(b) * bounds[1] + 4 * (abs(a) * bounds[0] + bounds[2] * abs(c))
    close = uncertain(discriminant, bound) & (a != 0) & ~(a * b > 0)
    half = -0.5 * (b + copysign(sqrt(discriminant), b))
    outer, inner = half / a, c / half
    has_outer = (outer > 0) & (outer < INFINITY) & ~close
    inner = where((inner > 0) & (inner < INFINITY) & ~close, inner, NAN)
    roots[0] = where(has_outer, outer, inner)
    roots[1] = where(has_outer, inner, NAN)
    return close


def positive_roots_rows(degree: int) -> int:
    """Count the scratch rows for the edges of the intervals and a derivative's coefficients."""
    return 2 * (degree + 1)


@jit
def positive_roots(coefficients: Rows, bounds: Rows, degree: int, roots: Rows, scratch: Rows) -> Mask:
    """Write the positive roots, largest first and then NaN. Return where a double root cannot be ruled out.

    The roots of each derivative, from the highest down, bracket those of the one before (Rolle's theorem).
    """
    low, high = _root_bounds(coefficients, degree)
    changes = _sign_changes(coefficients, bounds, degree)
    several = changes > 1
    edges, derived = scratch, scratch + degree + 1
    for index in range(degree):
        edges[index], roots[index] = low, NAN
    edges[degree] = high
    close = false_mask()
    for order in range(degree - 1 if any_lane(several) else 0, -1, -1):
        _differentiate(coefficients, degree, order, derived)
        wanted = several if order else changes > 0
        if order == 0:
            for index in range(1, degree):
                x = edges[index]
                close |= (x > low) & uncertain(horner(derived, degree, x)[0], horner(bounds, degree, x)[0])
        # The edges in use are edges[order:]; each interval's root replaces its left edge.
        for index in range(order, degree):
            root = _bracketed_root(derived, degree - order, edges[index], edges[index + 1], wanted)
            if order == 0:
                _append(roots, degree, root)
            edges[index] = where(root > 0, root, edges[index])
    return close


@jit
def _append(roots: Rows, count: int, root: Lanes) -> None:
    """Put a root before the smaller ones, so that the lanes' roots line up."""
    found = root > 0
    for index in range(count - 1, 0, -1):
        roots[index] = where(found, roots[index - 1], roots[index])
    roots[0] = where(found, root, roots[0])


@jit
def _root_bounds(coefficients: Rows, degree: int) -> tuple[Lanes, Lanes]:
    """Return Cauchy's lower and upper bounds on the roots, widened. Leading coefficients may be exactly zero."""
    largest, leading = lanes(0), lanes(1)
    for power in range(degree + 1):
        size = abs(coefficients[power])
        largest, leading = maximum(largest, size), where(size > 0, size, leading)
    return maximum(0.25 * abs(coefficients[0]) / largest, 1e-150), 4 * largest / leading


@jit
def _sign_changes(coefficients: Rows, bounds: Rows, degree: int) -> Lanes:
    """Return Descartes' bound on the number of positive roots. A doubtful sign counts as two changes."""
    changes, previous = lanes(0), coefficients[0]
    for power in range(1, degree + 1):
        value = coefficients[power]
        changes += as_float((value != 0) & ((value > 0) ^ (previous > 0)))
        changes += 2 * as_float(uncertain(value, bounds[power]) & (bounds[power] != 0))
        previous = where(value != 0, value, previous)
    return changes


@jit
def _differentiate(coefficients: Rows, degree: int, order: int, derived: Rows) -> None:
    factor = 1.0
    for power in range(degree - order + 1):
        derived[power] = factor * coefficients[power + order]
        factor = factor * (power + order + 1) / (power + 1)


@jit
def _bracketed_root(coefficients: Rows, degree: int, low: Lanes, high: Lanes, wanted: Mask) -> Lanes:
    """Find the root in a bracket by geometric bisection, then safeguarded Newton. NaN without a sign change."""
    negative_at_low = horner(coefficients, degree, low)[0] < 0
    found = wanted & (negative_at_low ^ (horner(coefficients, degree, high)[0] < 0))
    active, x = found, sqrt(low) * sqrt(high)
    for _ in range(120):
        if not any_lane(active):
            break
        value, slope = horner(coefficients, degree, x)
        beyond = negative_at_low ^ (value < 0)
        low, high = where(beyond, low, x), where(beyond, x, high)
        newton = x - value / slope
        usable = (newton >= low) & (newton <= high) & (high < 4 * low)
        following = where(usable, newton, sqrt(low) * sqrt(high))
        moving = abs(following - x) > where(usable, 1e-12, 2 * EPSILON) * minimum(x, following)
        x = where(active, following, x)
        active &= moving
    return where(found, x, NAN)
