"""Refusing formulas that are short to write but undefined, or ruinous once written out."""

import math
from typing import NamedTuple

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.functions import MEASURES
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import Expression, Name, Number, Operation


class _Size(NamedTuple):
    operations: int = 0
    depth: int = 0
    degree: float = 1
    value: float | None = None  # where it is a constant


class Complexity:
    """Measures formulas with their definitions written out, without writing them out."""

    def __init__(self) -> None:
        self._defined: dict[str, _Size] = {}

    def define(self, name: str, formula: Expression, *, constant: bool = True) -> None:
        size = self.check(formula)
        # A definition that only renames another counts as a level, or a chain of them would have no bound.
        depth = size.depth + isinstance(formula, Name)
        self._defined[name] = size._replace(depth=depth, value=size.value if constant else None)

    def check(self, formula: Expression) -> _Size:
        size = self._measure(formula)
        for amount, most, what in (
            (size.operations, limits.EXPANDED_OPERATIONS, "operations"),
            (size.depth, limits.EXPANDED_NESTING, "levels of nesting"),
            (size.degree, limits.EXPANDED_DEGREE, "factors in a product or power"),
        ):
            if amount > most:
                raise InputError(
                    f"with its definitions written out, {excerpt(to_text(formula))} "
                    f"passes the limit of {most:,} {what}. Simplify it."
                )
        return size

    def _measure(self, formula: Expression) -> _Size:
        if isinstance(formula, Number):
            return _Size(degree=0, value=float(formula.value))
        if isinstance(formula, Name):
            return self._defined.get(formula.name, _Size())
        parts = [self._measure(operand) for operand in formula.operands]
        value = _constant_value(formula, parts)
        degree = (sum if formula.operator == "*" else max)([part.degree for part in parts])
        exponent = parts[-1].value
        if formula.operator == "^" and exponent is not None:
            if abs(exponent) > limits.EXPONENT and value is None:
                raise InputError(
                    f"the exponent in {excerpt(to_text(formula))} "
                    f"passes the limit of {limits.EXPONENT}. Lower it."
                )
            degree *= max(1, abs(exponent))
        operations = 1 + sum(part.operations for part in parts)
        return _Size(operations, 1 + max(part.depth for part in parts), degree, value)


def _constant_value(formula: Operation, parts: list[_Size]) -> float | None:
    if any(part.value is None for part in parts) or formula.operator in MEASURES:
        return None
    values = {str(index): part.value for index, part in enumerate(parts)}
    value = float(evaluate(Operation(formula.operator, tuple(map(Name, values))), values))
    if not math.isfinite(value):
        raise InputError(f"{excerpt(to_text(formula))} is undefined or infinite. Give it a finite value.")
    return value
