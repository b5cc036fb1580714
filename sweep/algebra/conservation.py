"""Weighted totals of the compartments that are conserved, or that obey a linear equation of their own.

A law is a constant vector w with w . f(x) = 0 for all x, where x' = f(x). It has one weight for each compartment.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from sweep.algebra.graph import Matrix, Node, substitute, symbol, total
from sweep.algebra.identity_testing import invariant_combinations, vanishing_combinations


@dataclass(frozen=True)
class Total:
    """A weighted sum of the compartments, which can take the place of compartment `dropped`."""

    weights: tuple[Fraction, ...]
    dropped: int

    def weighted_sum(self, states: Sequence[Node]) -> Node:
        return total(weight * state for weight, state in zip(self.weights, states, strict=True) if weight)


@dataclass(frozen=True)
class Law(Total):
    """The sum stays at `total`, which makes equation `dropped` redundant."""

    total: Node
    measure: tuple[Fraction, ...]  # the weights that give `total` from the starting state
    default: Fraction | None = None  # `total` where there is no starting state


def dropping_order(size: int, infected: Sequence[int]) -> list[int]:
    """Order the compartments for laws to drop: the uninfected first, usually led by the large susceptible one.

    The small ones then keep their own equations, and their relative accuracy.
    """
    return sorted(range(size), key=lambda index: index in infected)


def in_model_order(row: Sequence[Fraction], order: Sequence[int]) -> Total:
    """Build the total from a row of a reduced echelon form, whose columns are the compartments in `order`."""
    weights = tuple(row[order.index(index)] for index in range(len(order)))
    return Total(weights, next(index for index in order if weights[index]))


def conservation_laws(rates: Sequence[Node], infected: Sequence[int]) -> tuple[Law, ...]:
    order = dropping_order(len(rates), infected)
    found = [in_model_order(row, order) for row in vanishing_combinations([rates[index] for index in order])]
    return tuple(
        Law(each.weights, each.dropped, symbol(f"total {number}"), each.weights)
        for number, each in enumerate(found)
    )


def with_laws(rates: Sequence[Node], laws: Sequence[Law], states: Sequence[Node]) -> tuple[Node, ...]:
    """Return the equations of an equilibrium: the rates, with each redundant one replaced by its law."""
    replaced = {law.dropped: law.total - law.weighted_sum(states) for law in laws}
    return tuple(replaced.get(index, rate) for index, rate in enumerate(rates))


def within(matrix: Matrix, totals: Sequence[Total], kept: Sequence[int]) -> Matrix:
    """Restrict a Jacobian to the compartments `kept`, with the dropped ones moving so that the totals stay fixed."""
    holding = {j: [each for each in totals if each.weights[j]] for j in kept}
    return [
        [row[j] - total(each.weights[j] * row[each.dropped] for each in holding[j]) for j in kept]
        for row in (matrix[index] for index in kept)
    ]


def linear_totals(
    matrix: Matrix, states: Sequence[Node], order: Sequence[int], ties: Mapping[Node, Node]
) -> tuple[Total, ...]:
    """Find the largest set of totals whose rates are linear in those totals alone, such as age bands' sizes.

    `matrix` is the Jacobian. Each total drops its first compartment in `order`.
    """
    entries = substitute([matrix[i][j] for i in order for j in order], ties)
    return tuple(in_model_order(row, order) for row in invariant_combinations(entries, len(order), states))
