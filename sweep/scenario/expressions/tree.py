"""The tree that a typed formula becomes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

# "+", "*", "neg", "inv", "^", "and", "or", "not", or one of the FUNCTIONS, COMPARISONS and MEASURES of `functions`.
# "+", "*", "min" and "max" take two or more operands; a - b is a + neg(b) and a / b is a * inv(b).
Operator = str


@dataclass(frozen=True)
class Number:
    value: Fraction


class Pi(Number):
    """A number that is written as pi."""


@dataclass(frozen=True)
class Name:
    """A compartment, a parameter or a definition."""

    name: str


@dataclass(frozen=True)
class Operation:
    operator: Operator
    operands: tuple["Expression", ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Large models look the same long sums up many times."""
        return hash((self.operator, self.operands))

    def __reduce__(self) -> tuple[object, ...]:
        return Operation, (self.operator, self.operands)  # a hash holds in one process only


Expression = Number | Name | Operation

ZERO = Number(Fraction(0))
ONE = Number(Fraction(1))
PI = Pi(Fraction("3.141592653589793"))


def names_in(expression: Expression) -> list[str]:
    """Each name once, in reading order. Definitions are not followed."""
    if isinstance(expression, Operation):
        return list(dict.fromkeys(name for operand in expression.operands for name in names_in(operand)))
    return [expression.name] if isinstance(expression, Name) else []


def names_behind(expressions: Iterable[Expression], definitions: Mapping[str, Expression]) -> set[str]:
    """Every name that the expressions use, directly or through definitions."""
    found: set[str] = set()
    pending = list(expressions)
    while pending:
        new = set(names_in(pending.pop())) - found
        found |= new
        pending += [definitions[name] for name in new if name in definitions]
    return found


def operations_in(expressions: Iterable[Expression]) -> Iterator[Operation]:
    """Yield every operation, outer ones first. Definitions are not followed."""
    for expression in expressions:
        if isinstance(expression, Operation):
            yield expression
            yield from operations_in(expression.operands)


def combine(operator: Literal["+", "*"], operands: Sequence[Expression]) -> Expression:
    """The sum or product of any number of operands."""
    if not operands:
        return ZERO if operator == "+" else ONE
    return operands[0] if len(operands) == 1 else Operation(operator, tuple(operands))


def negate(expression: Expression) -> Expression:
    return Operation("neg", (expression,))


def operands_of(expression: Expression, operator: Operator) -> tuple[Expression, ...]:
    """The operands if the expression applies that operator, and otherwise none."""
    return (
        expression.operands if isinstance(expression, Operation) and expression.operator == operator else ()
    )
