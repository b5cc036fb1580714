"""The tree that a typed formula becomes."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

# "+", "*", "min" and "max" take two or more operands; a - b is a + neg(b) and a / b is a * inv(b).
Operator = Literal["+", "*", "neg", "inv", "^", "exp", "log", "sqrt", "min", "max"]


@dataclass(frozen=True)
class Number:
    value: Fraction


@dataclass(frozen=True)
class Name:
    """A compartment, a parameter or a definition."""

    name: str


@dataclass(frozen=True)
class Operation:
    operator: Operator
    operands: tuple["Expression", ...]


Expression = Number | Name | Operation
