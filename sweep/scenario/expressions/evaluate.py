"""The value of a formula, with NumPy."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sweep.scenario.expressions.functions import ELEMENTARY, MEASURES
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import Expression, Name, Number, operands_of

_UNARY: dict[str, Callable[[Any], Any]] = {
    "neg": operator.neg,
    "not": np.logical_not,
    "abs": np.abs,
    "inv": lambda value: 1 / value,
    **{name: function.numpy for name, function in ELEMENTARY.items()},
}
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "^": operator.pow,
    "min": np.minimum,
    "max": np.maximum,
    "mod": lambda a, b: a - b * np.floor(a / b),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "and": np.logical_and,
    "or": np.logical_or,
}


def evaluate(
    expression: Expression, values: Mapping[str, Any], definitions: Mapping[str, Expression] | None = None
) -> Any:
    """A NumPy scalar, or an array where the values broadcast to one. What is undefined is NaN or infinite."""
    return Evaluator(values, definitions or {})(expression)


class Evaluator:
    """Evaluates many formulas at the same values, and each definition once."""

    def __init__(self, values: Mapping[str, Any], definitions: Mapping[str, Expression]) -> None:
        self._values, self._definitions = values, definitions
        self._known: dict[str, Any] = {}

    def __call__(self, expression: Expression) -> Any:
        with np.errstate(all="ignore"):
            return self._value(expression)

    def choose(self, condition: Any, if_true: Any, if_false: Any) -> Any:
        return np.where(condition, if_true, if_false)[()]

    def _value(self, expression: Expression) -> Any:
        if isinstance(expression, Number):
            return np.float64(expression.value)
        if isinstance(expression, Name):
            name = expression.name
            if name not in self._known:
                given = name in self._values
                self._known[name] = (
                    np.multiply(self._values[name], 1.0) if given else self._value(self._definitions[name])
                )
            return self._known[name]
        if expression.operator == "*":
            product = np.float64(1)
            for factor in expression.operands:
                divisor = operands_of(factor, "inv")
                product = product / self._value(divisor[0]) if divisor else product * self._value(factor)
            return product
        if expression.operator in MEASURES:
            return self._values[to_text(expression)]
        operands = [self._value(operand) for operand in expression.operands]
        if expression.operator == "if":
            return self.choose(*operands)
        if expression.operator in _UNARY:
            return _UNARY[expression.operator](operands[0])
        return reduce(_BINARY[expression.operator], operands)
