"""Building formulas as a person would write them: flat, and without factors of 1 or terms of 0."""

import math
from fractions import Fraction

from sweep.errors import InputError
from sweep.scenario.expressions.tree import (
    ONE,
    ZERO,
    Expression,
    Name,
    Number,
    Operation,
    combine,
    negate,
    operands_of,
)


def number(value: float) -> Expression:
    if not math.isfinite(value):
        raise InputError("a number is missing, infinite or NaN. Give it a finite value.")
    size = Number(Fraction(repr(abs(value))))
    return negate(size) if value < 0 else size


def minus(formula: Expression) -> Expression:
    if terms := operands_of(formula, "+"):
        return total(*map(minus, terms))
    negated = operands_of(formula, "neg")
    return negated[0] if negated else ZERO if formula == ZERO else negate(formula)


def total(*terms: Expression) -> Expression:
    return combine("+", [part for term in terms for part in operands_of(term, "+") or [term] if part != ZERO])


def product(*factors: Expression) -> Expression:
    negative, flat = False, []
    for factor in factors:
        negated = operands_of(factor, "neg")
        negative ^= bool(negated)
        bare = negated[0] if negated else factor
        flat += [part for part in operands_of(bare, "*") or [bare] if part != ONE]
    if flat and operands_of(flat[0], "inv"):
        flat.insert(0, ONE)
    result = ZERO if ZERO in flat else combine("*", flat)
    return minus(result) if negative else result


def quotient(numerator: Expression, divisor: Expression) -> Expression:
    return numerator if divisor == ONE else product(numerator, Operation("inv", (divisor,)))


def per_size(rate: Expression, size: Expression) -> Expression:
    """A rate of amount as one of concentration. Most kinetic laws have the size as a factor, which cancels."""
    factors = list(operands_of(rate, "*"))
    if isinstance(size, Name) and size in factors:
        factors.remove(size)
        return product(*factors)
    return quotient(rate, size)
