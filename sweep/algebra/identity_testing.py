"""Identities among formulas, tested by exact evaluation at random points of a large finite field.

A nonzero polynomial of degree d vanishes at a random point modulo p with chance at most d/p (Schwartz 1980).
"""

import hashlib
import operator
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from itertools import count
from typing import Any

from flint import nmod_mat

from sweep.algebra.graph import Node, ordered

_PRIME = 2**61 - 1
_HALF = pow(2, -1, _PRIME)
_ARITHMETIC: dict[str, Callable[..., int]] = {
    name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")
}


def sample(outputs: Sequence[Node], seed: int, *, moved: Collection[Node] = ()) -> list[int]:
    """Evaluate the outputs at one random point. Functions such as exp are opaque: equal arguments, equal values.

    The symbols in `moved` take other values than the seed gives them.
    """
    return [values[0] for values in _samples(outputs, [seed], moved)]


def _samples(outputs: Sequence[Node], seeds: Sequence[int], moved: Collection[Node] = ()) -> list[list[int]]:
    """Return for each output its value at each seed's point."""
    values: dict[Node, list[int]] = {}
    for node in ordered(outputs):
        args = [values[arg] for arg in node.args]
        if operation := _ARITHMETIC.get(node.op):
            values[node] = [value % _PRIME for value in map(operation, *args)]
        else:
            values[node] = [
                _value(node, [arg[place] for arg in args], ~seed if node in moved else seed) % _PRIME
                for place, seed in enumerate(seeds[:1] if node.op == "constant" else seeds)
            ] * (len(seeds) if node.op == "constant" else 1)
    return [values[node] for node in outputs]


def vanishing(formulas: Sequence[Node]) -> list[bool]:
    """Tell for each formula whether it is identically zero."""
    return [value == 0 for value in sample(formulas, 0)]


def _value(node: Node, args: list[int], seed: int) -> int:
    match node.op:
        case "constant":
            return node.value.numerator * pow(node.value.denominator, -1, _PRIME)
        case "div" if args[1]:
            return args[0] * pow(args[1], -1, _PRIME)
        case "choose":
            # A blend that is the same for min(a, b) and min(b, a), and equals neither side.
            share = _HALF + args[0] ** 3
            return share * args[1] + (1 - share) * args[2]
    drawn = hashlib.blake2b(f"{seed} {node.op} {node.name} {args}".encode(), digest_size=16).digest()
    return 1 + int.from_bytes(drawn) % (_PRIME - 1)


def rank(samples: Sequence[Sequence[int]]) -> int:
    return int(nmod_mat(samples, _PRIME).rank())


def generic_rank(matrix: Sequence[Sequence[Node]]) -> int:
    if not matrix or not matrix[0]:
        return 0
    entries = sample([entry for row in matrix for entry in row], 0)
    return int(nmod_mat(len(matrix), len(matrix[0]), entries, _PRIME).rank())


def vanishing_combinations(formulas: Sequence[Node]) -> list[list[Fraction]]:
    """Return a basis, in reduced echelon form, of the constant w with sum(w[i] * formulas[i]) always 0."""
    return vanishing_columns([formulas])


def vanishing_columns(matrix: Sequence[Sequence[Node]]) -> list[list[Fraction]]:
    """Return a basis, in reduced echelon form, of the constant vectors w with matrix @ w always 0."""
    if not matrix or not matrix[0]:
        return []
    entries = [entry for row in matrix for entry in row]

    def conditions(basis: Any, seed: int) -> Any:
        # A point gives a condition for each row, so a single row needs as many points as there are unknowns.
        n_points = 1 + basis.nrows() // len(matrix) if seed == 0 else 1
        values = _samples(
            entries, [seed * (1 + len(matrix[0])) + seed + number for number in range(n_points)]
        )
        flat = [entry[number] for number in range(n_points) for entry in values]
        return basis * nmod_mat(n_points * len(matrix), len(matrix[0]), flat, _PRIME).transpose()

    return _largest_subspace(len(matrix[0]), conditions)


def invariant_combinations(
    entries: Sequence[Node], size: int, states: Sequence[Node]
) -> list[list[Fraction]]:
    """Return a basis W, in reduced echelon form, of the constant weights with W J = A W, where A holds no state.

    `entries` lists the matrix J by rows.
    """

    def conditions(basis: Any, seed: int) -> Any:
        here, there = (
            basis * nmod_mat(size, size, sample(entries, seed, moved=moved), _PRIME)
            for moved in ((), set(states))
        )
        outside = here * basis.nullspace()[0]
        return nmod_mat(
            [[*a, *b] for a, b in zip((here - there).tolist(), outside.tolist(), strict=True)], _PRIME
        )

    return _largest_subspace(size, conditions) if size else []


def _largest_subspace(size: int, conditions: Callable[[Any, int], Any]) -> list[list[Fraction]]:
    """Narrow a basis to the combinations of its rows whose `conditions` are 0, until a new point changes nothing."""
    basis = nmod_mat([[int(i == j) for j in range(size)] for i in range(size)], _PRIME)
    for seed in count():
        combinations, dimension = conditions(basis, seed).transpose().nullspace()
        if dimension == basis.nrows():
            break
        if not dimension:
            return []
        basis = nmod_mat(combinations.transpose().tolist()[:dimension], _PRIME) * basis
    return [[_small_fraction(int(entry)) for entry in row] for row in basis.rref()[0].tolist()]


def _small_fraction(residue: int) -> Fraction:
    if residue < 2:
        return Fraction(residue)
    denominator = Fraction(residue, _PRIME).limit_denominator(2**30).denominator
    numerator = residue * denominator % _PRIME
    return Fraction(numerator if 2 * numerator < _PRIME else numerator - _PRIME, denominator)
