"""Sums in which the flows between compartments cancel exactly, and not just to within rounding."""

from collections import Counter
from collections.abc import Collection, Sequence
from fractions import Fraction
from math import prod

from sweep.algebra.graph import ONE, Node, constant, ordered, total

_MOST_TERMS = 2000

# The powers of each factor, by its place in the order of evaluation.
_Monomial = tuple[tuple[int, int], ...]
_Sum = dict[_Monomial, Fraction]


def cancelled(formulas: Sequence[Node], *, whole: Collection[Node] = ()) -> list[Node]:
    """Multiply out each formula and collect like terms. Nodes in `whole` are not taken apart."""
    steps = ordered(formulas)
    place = {node: number for number, node in enumerate(steps)}
    sums: dict[Node, _Sum] = {}
    for node in steps:
        expansion = None if node in whole else _expansion(node, sums, place)
        sums[node] = {((place[node], 1),): Fraction(1)} if expansion is None else expansion
    return [_written(sums[formula], steps) for formula in formulas]


def _expansion(node: Node, sums: dict[Node, _Sum], place: dict[Node, int]) -> _Sum | None:
    if node.op == "constant":
        return {(): node.value} if node.value else {}
    if node.op not in ("add", "sub", "neg", "mul", "div"):
        return None
    first, last = sums[node.args[0]], sums[node.args[-1]]
    if node.op == "div":
        last = _reciprocal(last) if len(last) == 1 else {((place[node.args[1]], -1),): Fraction(1)}
    if node.op in ("mul", "div"):
        if len(first) * len(last) > _MOST_TERMS:
            return None
        terms = [(_times(a, b), c * d) for a, c in first.items() for b, d in last.items()]
    else:
        sign = 1 if node.op == "add" else -1
        terms = [*(() if node.op == "neg" else first.items()), *((m, sign * c) for m, c in last.items())]
    collected: _Sum = {}
    for monomial, coefficient in terms:
        collected[monomial] = collected.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in collected.items() if coefficient}


def _reciprocal(term: _Sum) -> _Sum:
    return {tuple((i, -power) for i, power in monomial): 1 / c for monomial, c in term.items()}


def _times(left: _Monomial, right: _Monomial) -> _Monomial:
    powers = Counter(dict(left))
    powers.update(dict(right))
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def _written(terms: _Sum, steps: Sequence[Node]) -> Node:
    def term(monomial: _Monomial, coefficient: Fraction) -> Node:
        above = prod(
            (steps[i] ** power for i, power in monomial if power > 0), start=constant(abs(coefficient))
        )
        size = above / prod((steps[i] ** -power for i, power in monomial if power < 0), start=ONE)
        return size if coefficient > 0 else -size

    return total(term(*pair) for pair in sorted(terms.items(), key=lambda pair: pair[1] < 0))
