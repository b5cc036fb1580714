"""From a tree back to the text that parses to it."""

from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

from sweep.scenario import limits
from sweep.scenario.expressions.functions import COMPARISONS
from sweep.scenario.expressions.tree import Expression, Name, Number, Pi, operands_of

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_BINDING = {"+": _SUM, "neg": _SUM, "*": _PRODUCT, "inv": _PRODUCT, "^": _POWER}
_BINDING |= {"or": _OR, "and": _AND, **dict.fromkeys(("not", *COMPARISONS), _COMPARISON)}


@lru_cache(maxsize=4096)
def to_text(expression: Expression) -> str:
    return _text(expression, _OR)


def _text(expression: Expression, needed: int) -> str:
    """The text, in brackets if it binds less tightly than its place needs."""
    if isinstance(expression, Number):
        return "pi" if isinstance(expression, Pi) else _decimal(expression.value)
    if isinstance(expression, Name):
        return expression.name
    first, *rest = expression.operands
    match expression.operator:
        case "+":
            text = _text(first, _SUM if operands_of(first, "neg") else _PRODUCT) + "".join(map(_term, rest))
        case "*":
            text = _text(first, _POWER) + "".join(map(_factor, rest))
        case "neg":
            text = f"-{_text(first, _PRODUCT)}"
        case "inv":
            text = f"1{_factor(expression)}"
        case "^":
            text = f"{_text(first, _ATOM)}^{_text(rest[0], _ATOM)}"
        case "not":
            text = f"not {_text(first, _SUM)}"
        case word if word in _BINDING:
            text = f" {word} ".join(_text(operand, _BINDING[word] + 1) for operand in expression.operands)
        case function:
            return f"{function}({', '.join(map(to_text, expression.operands))})"
    return text if _BINDING[expression.operator] >= needed else f"({text})"


def _term(term: Expression) -> str:
    negated = operands_of(term, "neg")
    return f" - {_text(negated[0], _PRODUCT)}" if negated else f" + {_text(term, _PRODUCT)}"


def _factor(factor: Expression) -> str:
    inverted = operands_of(factor, "inv")
    return f"/{_text(inverted[0], _POWER)}" if inverted else f"*{_text(factor, _POWER)}"


def _decimal(value: Fraction) -> str:
    exact = Context(prec=limits.NUMBER_LENGTH)
    number = exact.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(exact)
    return format(number, "f" if -5 < number.adjusted() < 16 else "e").replace("e+", "e")
