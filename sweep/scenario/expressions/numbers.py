"""Numbers as people give them: 0.3, "1/14", "70%", "0,07", "3.557 x 10^-5"."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from numbers import Real

import numpy as np

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.functions import FUNCTIONS
from sweep.scenario.expressions.parser import parse
from sweep.scenario.expressions.tokens import BRACKETS, tokenize
from sweep.scenario.expressions.tree import Expression, Name, Number
from sweep.scenario.names import folded

_MOST_EXACT_BITS = 10_000


def to_number(value: object) -> float:
    """A finite float, from a number or from text without names."""
    if isinstance(value, str):
        number = _from_text(value)
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        number = _rounded(value)
    elif getattr(value, "ndim", None) == 0 and np.asarray(value).dtype.kind in "iuf":
        number = float(np.asarray(value))
    else:
        raise InputError(f'{excerpt(value)} is not a number. Write one such as 0.3, "1/14" or "70%".')
    if not math.isfinite(number):
        shown = value if isinstance(value, str) else number
        raise InputError(
            f"{excerpt(shown)} is not a finite number (it is NaN or infinite). Give a real value."
        )
    return number


def _rounded(value: Real | Decimal | Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _from_text(text: str) -> float:
    if text.strip().lower().lstrip("+-") in ("nan", "inf", "infinity", "∞"):
        return math.nan
    # Before parsing, which would take "14 days" for a product without its sign.
    for token, following in pairwise(tokenize(text[: limits.FORMULA_LENGTH])):
        if (
            token.kind == "name"
            and folded(token.text) not in (*FUNCTIONS, "pi", "π")
            and following.text not in BRACKETS
        ):
            raise InputError(
                f"{excerpt(text)} is not a number: it uses the name {excerpt(token.text)}. Give a number "
                "without its unit; a quantity that depends on others belongs in [definitions]."
            )
    expression = parse(text)
    # Rounding once makes "3.557 x 10^-5" the very same float as 3.557e-5.
    exact = _exact(expression)
    return float(evaluate(expression, {})) if exact is None else _rounded(exact)


def _exact(expression: Expression) -> Fraction | None:
    """The value of a rational formula, unless it is too large to hold."""
    if isinstance(expression, Number | Name):
        return expression.value if isinstance(expression, Number) else None
    operands = [value for operand in expression.operands if (value := _exact(operand)) is not None]
    bits = sum(value.numerator.bit_length() + value.denominator.bit_length() for value in operands)
    if len(operands) < len(expression.operands) or bits > _MOST_EXACT_BITS:
        return None
    first, last = operands[0], operands[-1]
    match expression.operator:
        case "+":
            return sum(operands, Fraction(0))
        case "*":
            return math.prod(operands, start=Fraction(1))
        case "neg":
            return -first
        case "inv" if first:
            return 1 / first
        case "^" if first and last.denominator == 1 and bits * abs(last) <= _MOST_EXACT_BITS:
            return first**last.numerator
    return None


def to_formula(value: object, known: Mapping[str, str], *, indexed: bool = False) -> Expression:
    return parse(value if isinstance(value, str) else repr(to_number(value)), known, indexed=indexed)
