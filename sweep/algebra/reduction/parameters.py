"""The parameters of the polynomials: which are grouped, and at which relations the general formulas may fail.

Powers of a difference such as `mu - migration` would cancel catastrophically just where it is small, and
powers of a sum multiply the number of terms. So parameters that act together are grouped before expanding.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations
from typing import Any

from sweep.algebra.graph import ONE
from sweep.algebra.reduction.polynomials import Polynomial, PolynomialSystem
from sweep.algebra.reduction.triangular import Triangulation, coefficients

_UNIT = -1  # stands for the number 1 among the indices of generators


def with_grouped_atoms(form: PolynomialSystem) -> PolynomialSystem:
    """Replace an atom by its sum or difference with another, for as long as that shortens the equations."""
    form = replace(form, ungrouped=form.ring.gens()[form.n_unknowns :])
    while True:
        best = min(_regroupings(form), key=_size, default=form)
        if _size(best) >= _size(form):
            return form
        form = best


def _equations(form: PolynomialSystem) -> list[Polynomial]:
    return [equation for piece in form.pieces for equation in piece.equations]


def _size(form: PolynomialSystem) -> int:
    return sum(map(len, _equations(form)))


def _regroupings(form: PolynomialSystem) -> Iterator[PolynomialSystem]:
    for replaced, other, opposed in sorted(_paired_atoms(form)):
        images, atoms = list(form.ring.gens()), list(form.atoms)
        position = replaced - form.n_unknowns
        generator, atom = (1, ONE) if other == _UNIT else (images[other], atoms[other - form.n_unknowns])
        images[replaced] = generator - images[replaced] if opposed else images[replaced] - generator
        atoms[position] = atom - atoms[position] if opposed else atom + atoms[position]
        changed = form.transformed(lambda polynomial, images=images: polynomial.compose(*images))
        # A sum must absorb the atom everywhere: written as a difference elsewhere, it would cancel.
        uses = sum(len(equation.derivative(replaced)) for equation in _equations(form))
        if opposed or _size(changed) == _size(form) - uses:
            yield replace(changed, atoms=tuple(atoms))


def _paired_atoms(form: PolynomialSystem) -> set[tuple[int, int, bool]]:
    """Find each (a, b, opposed) for which an equation holds m * (a - b), if opposed, or else m * (a + b)."""
    pairs = set()
    for equation in form.pieces[0].equations:
        cofactors: dict[tuple[int, ...], list[tuple[int, Any]]] = {}
        for powers, coefficient in equation.terms():
            cofactors.setdefault(tuple(powers), []).append((_UNIT, coefficient))
            for index in range(form.n_unknowns, len(powers)):
                if powers[index]:
                    cofactor = (*powers[:index], powers[index] - 1, *powers[index + 1 :])
                    cofactors.setdefault(cofactor, []).append((index, coefficient))
        for terms in cofactors.values():
            for (a, left), (b, right) in permutations(terms, 2):
                if a != _UNIT and abs(left) == abs(right):
                    pairs.add((a, b, left != right))
    return pairs


def linear_relations(form: PolynomialSystem, found: Triangulation | None) -> tuple[list[Polynomial], int]:
    """List the linear forms in the atoms at whose zeros the general solution may fail.

    `found` holds the solutions, if they are known in this form's own atoms. Their factors come first, and are counted.
    """
    relations: list[Polynomial] = []

    def add(parts: Iterable[Polynomial]) -> int:
        for factor in (factor for part in parts for factor, _ in part.factor()[1]):
            if factor.total_degree() == 1 and factor not in relations:
                relations.append(factor)
        return len(relations)

    n_factors = add(_in_solutions(found) if found else _in_equations(form))
    n_all = add((*form.ring.gens()[form.n_unknowns :], *form.ungrouped))
    return relations, n_factors if found else n_all


def _in_solutions(found: Triangulation) -> Iterator[Polynomial]:
    """Yield the polynomials in the atoms whose vanishing could change the solutions."""
    yield from found.guards
    for solution in found.solutions:
        whole = [part for ratio in (*solution.nonzero, *solution.states) for part in ratio]
        if solution.kept is None:
            yield from whole
        else:
            for part in (solution.polynomial, *whole):
                yield from coefficients(part, solution.kept)


def _in_equations(form: PolynomialSystem) -> Iterator[Polynomial]:
    """Yield the equations' coefficients, and 1 - atom for each atom: at 1, groups become alike."""
    for piece in form.pieces:
        for equation in piece.equations:
            yield from form.by_monomial(equation).values()
    yield from (1 - atom for atom in form.ungrouped)
