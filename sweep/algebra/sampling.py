"""Identities among formulas, tested by exact evaluation at random points of a large finite field."""

import random
from collections.abc import Sequence
from fractions import Fraction

from flint import nmod_mat

from sweep.algebra.graph import Node, ordered

_PRIME = 2**61 - 1
_HALF = pow(2, -1, _PRIME)


def sample(outputs: Sequence[Node], seed: int) -> list[int]:
    """The outputs at one random point. Functions such as exp are opaque: equal arguments, equal values."""
    values: dict[Node, int] = {}
    for node in ordered(outputs):
        values[node] = _value(node, [values[arg] for arg in node.args], seed) % _PRIME
    return [values[node] for node in outputs]


def _value(node: Node, args: list[int], seed: int) -> int:
    match node.op:
        case "constant":
            return node.value.numerator * pow(node.value.denominator, -1, _PRIME)
        case "add":
            return args[0] + args[1]
        case "sub":
            return args[0] - args[1]
        case "mul":
            return args[0] * args[1]
        case "neg":
            return -args[0]
        case "div" if args[1]:
            return args[0] * pow(args[1], -1, _PRIME)
        case "choose":
            # A blend that is the same for min(a, b) and min(b, a), and equals neither side.
            share = _HALF + args[0] ** 3
            return share * args[1] + (1 - share) * args[2]
    return random.Random(f"{seed} {node.op} {node.name} {args}").randrange(1, _PRIME)


def generic_rank(matrix: Sequence[Sequence[Node]]) -> int:
    if not matrix or not matrix[0]:
        return 0
    entries = sample([entry for row in matrix for entry in row], 0)
    return int(nmod_mat(len(matrix), len(matrix[0]), entries, _PRIME).rank())


def vanishing_combinations(formulas: Sequence[Node]) -> list[list[Fraction]]:
    """A basis, in reduced echelon form, of the constant weights whose sum over the formulas is always 0."""
    size = len(formulas)
    basis, count = nmod_mat([sample(formulas, seed) for seed in range(size + 1)], _PRIME).nullspace()
    echelon = basis.transpose().rref()[0]
    return [[_small_fraction(int(echelon[row, column])) for column in range(size)] for row in range(count)]


def _small_fraction(residue: int) -> Fraction:
    denominator = Fraction(residue, _PRIME).limit_denominator(2**30).denominator
    numerator = residue * denominator % _PRIME
    return Fraction(numerator if 2 * numerator < _PRIME else numerator - _PRIME, denominator)
