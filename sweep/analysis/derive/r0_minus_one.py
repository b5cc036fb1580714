"""Finding R0 - 1 in a formula, where multiplied out it would fill lines and mean nothing."""

import random

import sympy

from sweep.analysis.derive.to_sympy import Expr

POWERS = (1, 2)  # with a host and a vector, it is the square of R0 that is rational
_TRIALS = 3


def with_excess(product: Expr, r0: Expr | None) -> Expr | None:
    """Rewrite the product with r0 - 1 or 1 - r0 as a factor. Return None if it has no such factor."""
    for power in POWERS if r0 is not None else ():
        number = sympy.Pow(r0, power)
        above, below = sympy.fraction(number)
        scale, factors = product.as_coeff_mul()
        for factor in factors:
            if factor.is_Add and (ratio := _constant(factor / (above - below))):
                bracket = number - 1 if scale * ratio > 0 else 1 - number
                others = (other for other in factors if other is not factor)
                return sympy.Mul(abs(scale * ratio), below, bracket, *others)
    return None


def naming_r0(formula: Expr, r0: Expr | None) -> Expr:
    """Write the factors that `with_excess` made with the symbol R0, for display."""
    name = sympy.Symbol("R0")
    if r0 is None or r0.is_Atom or name in formula.free_symbols:
        return formula
    brackets = {sign * (r0**power - 1): sign * (name**power - 1) for power in POWERS for sign in (1, -1)}
    return formula.xreplace(brackets)


def _constant(ratio: Expr) -> Expr | None:
    """Return the ratio's value, if that is the same in exact arithmetic at a few huge random points."""
    if not ratio.is_rational_function():
        return None
    draw, names = random.Random(0), sorted(ratio.free_symbols, key=str)
    values = {
        ratio.xreplace({name: sympy.Integer(draw.getrandbits(64)) for name in names}) for _ in range(_TRIALS)
    }
    value = values.pop()
    return value if not values and value.is_Rational else None
