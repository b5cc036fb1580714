"""From libSBML's trees of MathML to formulas, with function definitions written out."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import libsbml

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario.expressions.tree import ONE, ZERO, Expression, Operation
from sweep.scenario.formats.sbml.arithmetic import minus, number, product, quotient, total

# Functions that call functions can double a formula's size at each step.
_MOST_NODES = 300_000


def _call(function: str, *operands: Expression) -> Expression:
    return Operation(function, operands)


def _power(base: Expression, exponent: Expression) -> Expression:
    return base if exponent == ONE else _call("^", base, exponent)


def _root(degree: Expression, x: Expression) -> Expression:
    return _call("sqrt", x) if degree == number(2) else _power(x, quotient(ONE, degree))


def _tanh(x: Expression) -> Expression:
    return total(ONE, minus(quotient(number(2), total(_call("exp", product(number(2), x)), ONE))))


def _half(formula: Expression) -> Expression:
    return quotient(formula, number(2))


# By kind of node and number of operands; None stands for any number.
_OPERATIONS: dict[tuple[int, int | None], Callable[..., Expression]] = {
    (libsbml.AST_PLUS, None): total,
    (libsbml.AST_TIMES, None): product,
    (libsbml.AST_MINUS, 1): minus,
    (libsbml.AST_MINUS, 2): lambda a, b: total(a, minus(b)),
    (libsbml.AST_DIVIDE, 2): quotient,
    (libsbml.AST_POWER, 2): _power,
    (libsbml.AST_FUNCTION_POWER, 2): _power,
    (libsbml.AST_FUNCTION_ROOT, 1): lambda x: _call("sqrt", x),
    (libsbml.AST_FUNCTION_ROOT, 2): _root,
    (libsbml.AST_FUNCTION_EXP, 1): lambda x: _call("exp", x),
    (libsbml.AST_FUNCTION_LN, 1): lambda x: _call("log", x),
    (libsbml.AST_FUNCTION_LOG, 2): lambda base, x: quotient(_call("log", x), _call("log", base)),
    (libsbml.AST_FUNCTION_ABS, 1): lambda x: _call("max", x, minus(x)),
    (libsbml.AST_FUNCTION_MIN, None): lambda *xs: xs[0] if len(xs) == 1 else _call("min", *xs),
    (libsbml.AST_FUNCTION_MAX, None): lambda *xs: xs[0] if len(xs) == 1 else _call("max", *xs),
    (libsbml.AST_FUNCTION_SINH, 1): lambda x: _half(total(_call("exp", x), minus(_call("exp", minus(x))))),
    (libsbml.AST_FUNCTION_COSH, 1): lambda x: _half(total(_call("exp", x), _call("exp", minus(x)))),
    (libsbml.AST_FUNCTION_TANH, 1): _tanh,
    (libsbml.AST_CONSTANT_E, 0): lambda: number(math.e),
    (libsbml.AST_CONSTANT_PI, 0): lambda: number(math.pi),
    (libsbml.AST_CONSTANT_TRUE, 0): lambda: ONE,
    (libsbml.AST_CONSTANT_FALSE, 0): lambda: ZERO,
}
_EXTREMES = (libsbml.AST_FUNCTION_MIN, libsbml.AST_FUNCTION_MAX)
_WRITTEN_TWICE = (libsbml.AST_FUNCTION_ABS, libsbml.AST_FUNCTION_SINH, libsbml.AST_FUNCTION_COSH)
_LESS = {libsbml.AST_RELATIONAL_LT: operator.lt, libsbml.AST_RELATIONAL_LEQ: operator.le}
_GREATER = {libsbml.AST_RELATIONAL_GT: operator.gt, libsbml.AST_RELATIONAL_GEQ: operator.ge}
_RELATIONS = (
    _LESS | _GREATER | {libsbml.AST_RELATIONAL_EQ: operator.eq, libsbml.AST_RELATIONAL_NEQ: operator.ne}
)
_LOGIC: dict[int, Callable[[list[bool]], bool]] = {
    libsbml.AST_LOGICAL_AND: all,
    libsbml.AST_LOGICAL_OR: any,
    libsbml.AST_LOGICAL_NOT: lambda truths: not any(truths),
    libsbml.AST_LOGICAL_XOR: lambda truths: sum(truths) % 2 == 1,
}


@dataclass(frozen=True)
class MathScope:
    """What the symbols of a formula stand for."""

    symbol: Callable[[str], Expression]
    # The value of a formula, which is fixed from then on; None if it changes as the model runs.
    fix: Callable[[Expression], float | None]
    at_start: bool = False
    arguments: Mapping[str, tuple[Any, "MathScope"]] = field(default_factory=dict)


def children(node: Any) -> list[Any]:
    return [node.getChild(index) for index in range(node.getNumChildren())]


def nodes_in(node: Any) -> Iterator[Any]:
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending += children(current)


class MathReader:
    def __init__(self, model: Any) -> None:
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._nodes = 0

    def formula(self, node: Any, scope: MathScope) -> Expression:
        if node is None:
            raise InputError("its formula is missing. Give it one.")
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise InputError(f"written out, the formulas pass the limit of {_MOST_NODES:,} operations.")
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            argument = scope.arguments.get(node.getName())
            return self.formula(*argument) if argument else scope.symbol(node.getName())
        if kind == libsbml.AST_RATIONAL:
            return quotient(number(node.getNumerator()), number(node.getDenominator()))
        if kind == libsbml.AST_REAL_E:  # libSBML's own value is rounded twice
            return number(float(f"{node.getMantissa():.17f}e{node.getExponent()}"))
        if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
            return number(node.getValue())
        if kind == libsbml.AST_NAME_TIME and scope.at_start:
            return ZERO
        if kind == libsbml.AST_FUNCTION:
            return self._called(node, scope)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(node, scope)
        if kind in _RELATIONS or kind in _LOGIC:
            return ONE if self._holds(node, scope) else ZERO
        return self._operation(node, scope)

    def _operation(self, node: Any, scope: MathScope) -> Expression:
        kind, parts = node.getType(), children(node)
        if kind == libsbml.AST_NAME_TIME:
            raise InputError(
                "it depends on time, and equilibria need equations that do not. "
                "Replace what varies by a parameter, which can then be swept."
            )
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise InputError(
                f"{_quoted(node)} has a delay, and only ordinary differential equations are solved. "
                "A chain of compartments can stand in for it."
            )
        # libSBML nests a long sum or product to the left.
        while kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and parts and parts[0].getType() == kind:
            parts[:1] = children(parts[0])
        before = self._nodes
        operands = [self.formula(part, scope) for part in parts]
        if kind in _WRITTEN_TWICE:
            self._nodes += self._nodes - before
        build = _OPERATIONS.get((kind, len(operands))) or _OPERATIONS.get((kind, None))
        if build is None or (kind in _EXTREMES and not operands):
            raise InputError(
                f"{_quoted(node)} cannot be written with + - * / ^, exp, log, sqrt, min and max. "
                "Replace it by a parameter or by such a formula."
            )
        return build(*operands)

    def _called(self, node: Any, scope: MathScope) -> Expression:
        function = self._functions.get(node.getName())
        if function is None or function.getNumArguments() != node.getNumChildren():
            raise InputError(f"{_quoted(node)} matches no function definition. Check its name and arguments.")
        arguments = {
            function.getArgument(index).getName(): (given, scope)
            for index, given in enumerate(children(node))
        }
        return self.formula(function.getBody(), replace(scope, arguments=arguments))

    def _piecewise(self, node: Any, scope: MathScope) -> Expression:
        parts = children(node)
        if extreme := self._as_extreme(parts, scope):
            return extreme
        for value, condition in zip(parts[::2], parts[1::2], strict=False):
            if self._holds(condition, scope):
                return self.formula(value, scope)
        if len(parts) % 2 == 0:
            raise InputError(f"no condition of {_quoted(node)} holds. Give it an 'otherwise'.")
        return self.formula(parts[-1], scope)

    def _as_extreme(self, parts: list[Any], scope: MathScope) -> Expression | None:
        """Before Level 3 Version 2, min(a, b) had to be written as: a if a < b, otherwise b."""
        if len(parts) != 3 or parts[1].getType() not in _LESS | _GREATER or parts[1].getNumChildren() != 2:
            return None
        compared = [self.formula(side, scope) for side in children(parts[1])]
        values = [self.formula(part, scope) for part in parts[::2]]
        if values not in (compared, compared[::-1]):
            return None
        return _call("min" if (values == compared) == (parts[1].getType() in _LESS) else "max", *values)

    def _holds(self, condition: Any, scope: MathScope) -> bool:
        kind = condition.getType()
        if kind in _LOGIC:
            return _LOGIC[kind]([self._holds(part, scope) for part in children(condition)])
        sides = children(condition) if kind in _RELATIONS else [condition]
        values = [value for side in sides if (value := scope.fix(self.formula(side, scope))) is not None]
        if len(values) < len(sides):
            raise InputError(
                f"the piecewise condition {_quoted(condition)} switches as the model runs. "
                "Write the formula with min and max, or as a smooth one."
            )
        if kind in _RELATIONS:
            return all(_RELATIONS[kind](*pair) for pair in pairwise(values))
        return bool(values[0])


def _quoted(node: Any) -> str:
    return excerpt(libsbml.formulaToL3String(node))
