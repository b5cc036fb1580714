"""From libSBML's trees of MathML to formulas, with function definitions written out."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import libsbml

from sweep.errors import InputError
from sweep.messages import excerpt, located
from sweep.scenario.expressions.functions import FUNCTIONS
from sweep.scenario.expressions.tree import ONE, ZERO, Expression, Operation, operands_of
from sweep.scenario.formats.sbml.arithmetic import minus, number, product, quotient, total

# Functions that call functions can double a formula's size at each step.
_MOST_NODES = 300_000


def _call(function: str, *operands: Expression) -> Expression:
    return Operation(function, operands)


def _power(base: Expression, exponent: Expression) -> Expression:
    return base if exponent == ONE else _call("^", base, exponent)


def _root(degree: Expression, x: Expression) -> Expression:
    return _call("sqrt", x) if degree == number(2) else _power(x, quotient(ONE, degree))


def _sign(x: Expression) -> Expression:
    return _call("if", _call("<", x, ZERO), minus(ONE), ONE)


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
    **{
        (getattr(libsbml, f"AST_FUNCTION_{name.upper()}"), 1): partial(_call, name)
        for name in ("sin", "cos", "tan", "tanh", "floor")
    },
    **{
        (getattr(libsbml, f"AST_FUNCTION_{name.upper()}"), 1): lambda x, of=of: quotient(ONE, _call(of, x))
        for name, of in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"), ("coth", "tanh"))
    },
    (libsbml.AST_FUNCTION_CEILING, 1): lambda x: minus(_call("floor", minus(x))),
    (libsbml.AST_FUNCTION_REM, 2): lambda a, b: product(
        _sign(a), _call("mod", _call("abs", a), _call("abs", b))
    ),
    (libsbml.AST_CONSTANT_E, 0): lambda: number(math.e),
    (libsbml.AST_CONSTANT_PI, 0): lambda: number(math.pi),
    (libsbml.AST_CONSTANT_TRUE, 0): lambda: ONE,
    (libsbml.AST_CONSTANT_FALSE, 0): lambda: ZERO,
}
_EXTREMES = (libsbml.AST_FUNCTION_MIN, libsbml.AST_FUNCTION_MAX)
_WRITTEN_TWICE = (libsbml.AST_FUNCTION_ABS, libsbml.AST_FUNCTION_SINH, libsbml.AST_FUNCTION_COSH)
_LESS = (libsbml.AST_RELATIONAL_LT, libsbml.AST_RELATIONAL_LEQ)
_GREATER = (libsbml.AST_RELATIONAL_GT, libsbml.AST_RELATIONAL_GEQ)
_RELATIONS = (*_LESS, *_GREATER, libsbml.AST_RELATIONAL_EQ, libsbml.AST_RELATIONAL_NEQ)
_SIGNS = dict(zip((*_LESS, *_GREATER), ("<", "<=", ">", ">="), strict=True))
_LOGIC = (libsbml.AST_LOGICAL_AND, libsbml.AST_LOGICAL_OR, libsbml.AST_LOGICAL_NOT, libsbml.AST_LOGICAL_XOR)
_TRUE, _FALSE = _call("<", ZERO, ONE), _call("<", ONE, ZERO)


@dataclass(frozen=True)
class MathScope:
    """What the symbols of a formula stand for."""

    symbol: Callable[[str], Expression]
    clock: Expression  # 0 in an initial assignment
    # Whether a condition holds, which is fixed from then on; None if it changes as the model runs.
    fix: Callable[[Expression], bool | None]
    rate_of: Callable[[str], Expression] | None = None  # only events may use it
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
        if kind == libsbml.AST_NAME_TIME:
            return scope.clock
        # Before Level 3 Version 2, tools wrote rateOf as a function with no formula.
        is_rate = kind == libsbml.AST_FUNCTION_RATE_OF or (
            kind == libsbml.AST_FUNCTION and node.getName() == "rateOf"
        )
        if is_rate and scope.rate_of and [part.getType() for part in children(node)] == [libsbml.AST_NAME]:
            return scope.rate_of(node.getChild(0).getName())
        if kind == libsbml.AST_FUNCTION:
            return self._called(node, scope)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(node, scope)
        if kind in _RELATIONS or kind in _LOGIC:
            with located(f"the condition {_quoted(node)}"):
                holds = scope.fix(test := self.condition(node, scope))
            return _call("if", test, ONE, ZERO) if holds is None else ONE if holds else ZERO
        return self._operation(node, scope)

    def _operation(self, node: Any, scope: MathScope) -> Expression:
        kind, parts = node.getType(), children(node)
        if kind == libsbml.AST_FUNCTION_DELAY and self.formula(parts[-1], scope) == ZERO:
            return self.formula(parts[0], scope)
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
        if build is None and not any(part.isName() or part.isUserFunction() for part in nodes_in(node)):
            return number(libsbml.SBMLTransforms.evaluateASTNode(node))  # any function of plain numbers
        if build is None or (kind in _EXTREMES and not operands):
            raise InputError(
                f"{_quoted(node)} cannot be written with + - * / ^, or {', '.join(FUNCTIONS)}. "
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
        pieces, otherwise = [], parts[-1] if len(parts) % 2 else None
        for value, condition in zip(parts[::2], parts[1::2], strict=False):
            with located(f"the piecewise condition {_quoted(condition)}"):
                holds = scope.fix(test := self.condition(condition, scope))
            if holds:
                otherwise = value
                break
            if holds is None:
                pieces.append((test, self.formula(value, scope)))
        if otherwise is None and not pieces:
            raise InputError(f"no condition of {_quoted(node)} holds. Give it an 'otherwise'.")
        # With no 'otherwise', SBML leaves it undefined where no condition holds.
        found = (
            _call("log", minus(_call("exp", scope.clock)))
            if otherwise is None
            else self.formula(otherwise, scope)
        )
        for test, value in reversed(pieces):
            found = _call("if", test, value, found)
        return found

    def _as_extreme(self, parts: list[Any], scope: MathScope) -> Expression | None:
        """Before Level 3 Version 2, min(a, b) had to be written as: a if a < b, otherwise b."""
        if len(parts) != 3 or parts[1].getType() not in _SIGNS or parts[1].getNumChildren() != 2:
            return None
        compared = [self.formula(side, scope) for side in children(parts[1])]
        values = [self.formula(part, scope) for part in parts[::2]]
        if values not in (compared, compared[::-1]):
            return None
        return _call("min" if (values == compared) == (parts[1].getType() in _LESS) else "max", *values)

    def condition(self, node: Any, scope: MathScope) -> Expression:
        kind = node.getType()
        if kind in _LOGIC:
            parts = [self.condition(part, scope) for part in children(node)]
            if kind == libsbml.AST_LOGICAL_XOR:
                self._nodes += 2 ** len(parts)
                return reduce(
                    lambda a, b: _call("and", _call("or", a, b), _call("not", _call("and", a, b))),
                    parts,
                    _FALSE,
                )
            return (
                _joined("and", parts)
                if kind == libsbml.AST_LOGICAL_AND
                else _negated(_joined("or", parts), kind == libsbml.AST_LOGICAL_NOT)
            )
        if kind not in _RELATIONS:
            value = self.formula(node, scope)
            if (choice := operands_of(value, "if")) and choice[1:] == (ONE, ZERO):
                return choice[0]
            return _call("or", _call("<", value, ZERO), _call(">", value, ZERO))
        pairs = pairwise(self.formula(side, scope) for side in children(node))
        signs = [_SIGNS[kind]] if kind in _SIGNS else ["<=", ">="]
        found = _joined("and", [_call(sign, *pair) for pair in pairs for sign in signs])
        return _negated(found, kind == libsbml.AST_RELATIONAL_NEQ)


def _joined(word: str, parts: list[Expression]) -> Expression:
    return (
        _call(word, *parts) if len(parts) > 1 else parts[0] if parts else _TRUE if word == "and" else _FALSE
    )


def _negated(condition: Expression, wanted: bool) -> Expression:
    return _call("not", condition) if wanted else condition


def _quoted(node: Any) -> str:
    return excerpt(libsbml.formulaToL3String(node))
