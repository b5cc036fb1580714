"""Conserved totals, and the models whose equations leave the disease-free state open."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from sweep.algebra.graph import ZERO, Node, jacobian, substitute, symbol, total
from sweep.algebra.sampling import generic_rank, vanishing_combinations


@dataclass(frozen=True)
class Law:
    """The weighted sum of the compartments stays at `total`, which makes equation `dropped` redundant."""

    weights: tuple[Fraction, ...]
    dropped: int
    total: Node

    def weighted_sum(self, states: Sequence[Node]) -> Node:
        return total(weight * state for weight, state in zip(self.weights, states, strict=True))


def conservation_laws(rates: Sequence[Node], infected: Sequence[int]) -> tuple[Law, ...]:
    # Each law drops its first uninfected compartment, usually the large susceptible one, so that the small
    # ones keep their own equations and their relative accuracy.
    order = sorted(range(len(rates)), key=lambda index: index in infected)
    laws = []
    for number, row in enumerate(vanishing_combinations([rates[index] for index in order])):
        weights = tuple(row[order.index(index)] for index in range(len(rates)))
        laws.append(Law(weights, next(index for index in order if weights[index]), symbol(f"total {number}")))
    return tuple(laws)


def open_directions(equations: Sequence[Node], states: Sequence[Node], infected: Sequence[int]) -> int:
    """The dimension of the set of disease-free equilibria, for general parameter values."""
    healthy = [state for index, state in enumerate(states) if index not in infected]
    free = substitute(equations, {states[index]: ZERO for index in infected})
    slopes = jacobian(free, healthy)
    rank = generic_rank(slopes)
    solvable = generic_rank([[*row, value] for row, value in zip(slopes, free, strict=True)]) == rank
    return len(healthy) - rank if solvable else 0
