"""R0 in named parts: the rates of leaving, and the entries of the smallest next-generation matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from sweep.algebra.blocks import irreducible_sets
from sweep.algebra.graph import ZERO, Matrix, Node, total
from sweep.algebra.identity_testing import generic_rank, vanishing
from sweep.algebra.reduction.polynomials import NoReduction
from sweep.analysis.derive.linalg import solve
from sweep.analysis.derive.names import Names
from sweep.analysis.derive.r0 import LARGEST_BLOCK, NoClosedForm, greatest, leading_roots
from sweep.analysis.derive.spectral_radius import spectral_radius
from sweep.analysis.derive.to_sympy import Expr, TooLong, length, written

_LONGEST_ENTRY = 600
_SHORT_ENTRY = 20


class NamedR0(NamedTuple):
    formula: Expr
    legend: str  # what the names mean


def named_r0(transmissions: Matrix, transitions: Matrix, infected: Sequence[str], names: Names) -> NamedR0:
    """Write R0 in named parts. Raise TooLong where even the parts could not be read."""
    size = range(len(infected))
    transitions = [
        [names.rate(row[j]) if i == j else row[j] for j in size] for i, row in enumerate(transitions)
    ]
    types = _types(transmissions)
    caused = [[total(transmissions[i][j] for i in members) for j in size] for members in types]
    arrivals = [_shares(transmissions, members) for members in types]
    # The time that a new infection of each type spends in each compartment.
    times = solve(transitions, [[shares[i] for shares in arrivals] for i in size])
    if times is None:
        raise TooLong
    routes = [
        [[rate * times[k][b] for k, rate in enumerate(row)] for b in range(len(types))] for row in caused
    ]
    if len(types) == 1:
        return _sum_of_routes(routes[0][0], infected, names)
    generation = [[total(parts) for parts in row] for row in routes]
    links = [[not zero for zero in vanishing(row)] for row in generation]
    blocks = [block for block in irreducible_sets(links) if links[block[0]][block[0]] or len(block) > 1]
    if any(len(block) > LARGEST_BLOCK for block in blocks):
        raise TooLong
    kept = sorted(index for block in blocks for index in block)
    stem, joint = names.unused_stem("KMG"), "_" * (len(kept) > 9)

    def entry(a: int, b: int) -> Node:
        if not links[a][b]:
            return ZERO
        name = f"{stem}{kept.index(a) + 1}{joint}{kept.index(b) + 1}"
        return names.entry(name, generation[a][b], _briefest(routes[a][b], names))

    matrices = [[[entry(a, b) for b in block] for a in block] for block in blocks]
    entries = dict.fromkeys(node for matrix in matrices for row in matrix for node in row if node is not ZERO)
    names.tidy([written(node) for node in entries])
    roots = [
        root
        for block, matrix in zip(blocks, matrices, strict=True)
        for root in _roots(matrix, generic_rank([[generation[a][b] for b in block] for a in block]), names)
    ]
    listed = "; ".join(
        f"{number} enters {' or '.join(infected[i] for i in types[index])}"
        for number, index in enumerate(kept, 1)
    )
    legend = f"{stem}_ij counts the new infections of type i that one of type j causes. Type {listed}."
    return NamedR0(greatest(roots), legend)


def _types(transmissions: Matrix) -> list[list[int]]:
    """Group the compartments that new infections enter. Those that share one stream in fixed parts are a type."""
    types: list[list[int]] = []
    for index, row in enumerate(transmissions):
        if not all(vanishing(row)):
            same = (members for members in types if generic_rank([transmissions[members[0]], row]) == 1)
            if members := next(same, None):
                members.append(index)
            else:
                types.append([index])
    return types


def _shares(transmissions: Matrix, members: Sequence[int]) -> list[Node]:
    column = vanishing(transmissions[members[0]]).index(False)
    whole = total(transmissions[i][column] for i in members)
    if len(members) == 1:
        return [ZERO + int(i in members) for i in range(len(transmissions))]
    return [row[column] / whole if i in members else ZERO for i, row in enumerate(transmissions)]


def _checked(formula: Expr) -> Expr:
    if length(formula) > _LONGEST_ENTRY:
        raise TooLong
    return formula


def _briefest(routes: Sequence[Node], names: Names) -> Expr:
    apart = sympy.Add(*(names.short(route) for route in routes if route is not ZERO))
    try:
        return _checked(min(names.short(total(routes)), apart, key=length))
    except TooLong:
        return _checked(apart)


def _sum_of_routes(routes: Sequence[Node], infected: Sequence[str], names: Names) -> NamedR0:
    pairs = zip(infected, routes, vanishing(routes), strict=True)
    parts = {name: _checked(names.short(route)) for name, route, zero in pairs if not zero}
    whole = _briefest(routes, names)
    if len(parts) < 2 or length(whole) <= _SHORT_ENTRY:
        return NamedR0(names.with_brackets([whole])[0], "")
    terms = [names.define(f"R_{name}", part) for name, part in parts.items()]
    names.tidy(terms)
    legend = f"{terms[0]} counts the infections that a case causes while in {next(iter(parts))}, and so on."
    return NamedR0(sympy.Add(*terms), legend)


def _roots(matrix: Matrix, rank: int, names: Names) -> list[Expr]:
    entries = sympy.ImmutableMatrix([[written(node) for node in row] for row in matrix])
    if len(matrix) == rank == 2 and entries[0, 0] != entries[1, 1]:
        a, b, c, d = entries
        return [(a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) * sympy.Pow(2, -1)]
    try:
        return leading_roots(matrix, names.values, rank)
    except (NoClosedForm, NoReduction, TooLong):
        return [spectral_radius(entries)]
