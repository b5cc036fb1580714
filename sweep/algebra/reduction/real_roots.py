"""The real roots of an exact polynomial, in steps that a budget can stop.

FLINT's own root finder is one call, which can take minutes where roots nearly coincide.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from flint import arb, fmpq, fmpq_poly

from sweep.algebra.budget import spend


def real_roots(polynomial: Any, bits: int) -> Iterator[Any]:
    """Yield a ball of that relative accuracy around each root of an irreducible `fmpq_poly` of degree above 1."""
    for sign in (1, -1):
        mirrored = fmpq_poly(polynomial(fmpq_poly([0, sign])).numer())
        for low, high in _isolated(mirrored):
            low, high = _narrowed(mirrored, low, high, bits)
            yield sign * arb(low).union(arb(high))


def _isolated(polynomial: Any) -> Iterator[tuple[Any, Any]]:
    """Yield an interval around each positive root, by bisection and Descartes' rule of signs."""
    bound = fmpq(2) ** (polynomial.numer().height_bits() + 1)
    pending = [(1 / bound, bound)]
    while pending:
        low, high = pending.pop()
        _charge(polynomial, low, polynomial.degree())
        on_unit_interval = polynomial(fmpq_poly([low, high - low])).numer()
        on_half_line = fmpq_poly(on_unit_interval.coeffs()[::-1])(fmpq_poly([1, 1])).numer()
        changes = sum(a != b for a, b in pairwise(part > 0 for part in on_half_line.coeffs() if part != 0))
        wide = high > 2 * low  # then both ends are powers of 2, and the exponent is bisected
        if changes == 1 and not wide:
            yield low, high
        elif changes:
            middle = low * 2 ** ((high / low).p.bit_length() // 2) if wide else (low + high) / 2
            pending += [(middle, high), (low, middle)]


def _narrowed(polynomial: Any, low: Any, high: Any, bits: int) -> tuple[Any, Any]:
    """Refine a root's interval: cut it into parts and try the one at the secant's zero. A hit squares their number."""
    at_low, at_high, cuts = polynomial(low), polynomial(high), 2
    while (high - low) * 2**bits > low:
        _charge(polynomial, high - low, 1)
        width = (high - low) / 2**cuts
        left = low + width * (2**cuts * at_low / (at_low - at_high)).floor()
        at_left, at_right = polynomial(left), polynomial(left + width)
        if (at_left > 0) != (at_right > 0):
            low, high, at_low, at_high, cuts = left, left + width, at_left, at_right, min(2 * cuts, bits // 2)
        elif (at_left > 0) != (at_low > 0):
            high, at_high, cuts = left, at_left, max(cuts // 2, 1)
        else:
            low, at_low, cuts = left + width, at_right, max(cuts // 2, 1)
    return low, high


def _charge(polynomial: Any, point: Any, evaluations: int) -> None:
    degree = polynomial.degree()
    words = (polynomial.numer().height_bits() + degree * point.height_bits()) / 64
    spend(30 + evaluations * (degree + 20) * 0.005 * words**1.5)
