"""The linear relations among a model's atoms at which its general formulas may fail."""

from collections.abc import Iterator

from sweep.algebra.reduction.polynomials import Polynomial, PolynomialSystem
from sweep.algebra.reduction.triangular import Triangulation, coefficients


def linear_relations(form: PolynomialSystem, found: Triangulation | None) -> list[Polynomial]:
    """`found` holds the solutions, if they are known in this form's own atoms."""
    relations = list(form.ring.gens()[form.n_unknowns :])
    parts = _in_solutions(found) if found else _in_equations(form)
    for factor in (factor for part in (*parts, *form.ungrouped) for factor, _ in part.factor()[1]):
        if factor.total_degree() == 1 and factor not in relations:
            relations.append(factor)
    return relations


def _in_solutions(found: Triangulation) -> Iterator[Polynomial]:
    """The polynomials in the atoms whose vanishing could change the solutions."""
    yield from found.guards
    for solution in found.solutions:
        whole = [part for ratio in (*solution.nonzero, *solution.states) for part in ratio]
        if solution.kept is None:
            yield from whole
        else:
            for part in (solution.polynomial, *whole):
                yield from coefficients(part, solution.kept)


def _in_equations(form: PolynomialSystem) -> Iterator[Polynomial]:
    """The equations' coefficients, and each atom's distance from 1, where groups become alike."""
    for piece in form.pieces:
        for equation in piece.equations:
            yield from form.by_monomial(equation).values()
    yield from (1 - atom for atom in form.ungrouped)
