"""Formulas for every equilibrium of a model: one polynomial for each case, and the compartments at its roots."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from itertools import tee
from typing import NamedTuple, TypeAlias, TypeVar

from sweep.algebra.budget import Budget
from sweep.algebra.force_map import force_map, independent_forces
from sweep.algebra.graph import ONE, ZERO, Node, choose, constant, substitute, symbol, total
from sweep.algebra.reduction.horner import to_node
from sweep.algebra.reduction.linear_chains import Condensed
from sweep.algebra.reduction.parameters import linear_relations, with_grouped_atoms
from sweep.algebra.reduction.polynomials import (
    NoReduction,
    Polynomial,
    PolynomialSystem,
    Ratio,
    polynomial_system,
)
from sweep.algebra.reduction.triangular import Solution, Triangulation, coefficients
from sweep.algebra.system import System

ROOT = symbol("root of the polynomial")

_FEW_COMPARTMENTS = 12
_MOST_FORCES = 2

T = TypeVar("T")
Fixed: TypeAlias = tuple[tuple[Node, float], ...]


@dataclass(frozen=True)
class Component:
    """Equilibria that share their formulas. They exist where `states` and `conditions` are non-negative."""

    kept: str  # the unknown that ROOT stands for
    polynomial: tuple[
        Node, ...
    ]  # coefficients by rising power; if it is linear, `states` has its root put in
    states: tuple[Node, ...]
    conditions: tuple[Node, ...] = ()
    guards: tuple[Node, ...] = ()  # the formulas hold only where none of these is zero
    disease_free: bool = False
    family: bool = False  # one sample of a continuum of equilibria
    signed: bool = False  # ROOT is not a compartment
    may_be_negative: Node = ONE  # where this is not positive, no negative ROOT gives an equilibrium

    @property
    def n_roots(self) -> int:
        return max(1, len(self.polynomial) - 1)


@dataclass(frozen=True)
class Reduction:
    components: tuple[Component, ...]  # the disease-free ones first
    guards: tuple[Node, ...] = ()  # in the parameters alone: where one is zero, the components may be wrong
    atoms: tuple[Node, ...] = ()  # the parameters, and differences of them, that all formulas are built on
    # Linear in the atoms, such as p or 1 - theta. Grids make these exactly zero over whole planes.
    relations: tuple[Node, ...] = ()
    n_guarding: int = 0  # the first relations, which are factors in the formulas


def decompose(
    system: System, zeros: Collection[int] = (), fixed: Fixed = (), *, disease_free_only: bool = False
) -> Reduction | None:
    """Return the reduction for parameters in general position, or where the `relations` numbered in `zeros` are 0.

    The atoms in `fixed` are numbers from the start.
    None if the equations are not rational in the state or the elimination exceeds its budget.
    """
    if system.burns_out:
        return only_given(system)
    if not disease_free_only and too_many_forces(system):
        return None
    # A plane's budget is its own, whether or not the general solution is still at hand.
    with Budget(math.inf).applied() if zeros else nullcontext():
        general = _in_general(system, fixed, disease_free_only)
    if general is None:
        return None
    form = general.posed
    relations, n_guarding = linear_relations(form, general.found if general.form is form else None)
    # The numbers in `zeros` hold for this form alone, so no other may be tried.
    solved = _solved([form.where_zero([relations[number] for number in zeros])]) if zeros else general
    if solved is None:
        return None
    writer = _Writer(solved.form)
    components = sorted(map(writer.component, solved.found.solutions), key=lambda part: not part.disease_free)
    guards = (*map(writer.node, solved.found.guards), *solved.pivots)
    given = only_given(system).components if system.closed else ()
    return Reduction(
        (*given, *components), guards, form.atoms, tuple(map(_Writer(form).node, relations)), n_guarding
    )


def too_many_forces(system: System) -> bool:
    """Tell whether elimination is hopeless: each force that varies on its own multiplies the polynomial's degree."""
    found = force_map(system)
    if found is None or len(found.forces) <= _MOST_FORCES:
        return False
    if len(system.states) >= _FEW_COMPARTMENTS:
        return independent_forces(found) > _MOST_FORCES
    # In a small model that is certain only of four or more that all feed one another, as those of age bands do.
    alone = ({other: ZERO for other in found.forces if other is not force} for force in found.forces)
    return independent_forces(found) > 3 and all(
        ZERO not in substitute(found.exerted, zeros) for zeros in alone
    )


def only_given(system: System) -> Reduction:
    """Return the state of a closed population, with no other equilibrium."""
    return Reduction((Component("", (), system.given, disease_free=True),))


class _Solved(NamedTuple):
    posed: PolynomialSystem
    form: PolynomialSystem  # whose atoms the solutions are in: `posed`, or what it was condensed to
    found: Triangulation
    pivots: Sequence[Node] = ()


@lru_cache(maxsize=4)  # every plane starts from it
def _in_general(system: System, fixed: Fixed, disease_free_only: bool) -> _Solved | None:
    forms = (with_grouped_atoms(form.with_values(dict(fixed))) for form in polynomial_forms(system))
    return _solved(forms, disease_free_only=disease_free_only)


def _solved(forms: Iterable[PolynomialSystem], *, disease_free_only: bool = False) -> _Solved | None:
    """Eliminate, with expanded formulas first: they cancel exactly what condensed ones leave to rounding."""

    def expanded(form: PolynomialSystem) -> _Solved:
        return _Solved(form, form, Triangulation(form, disease_free_only=disease_free_only))

    def condensed(form: PolynomialSystem) -> _Solved:
        short = Condensed(form)
        return _Solved(form, short.form, short.triangulated(), short.pivots)

    first, again = tee(forms)
    return first_success(first, expanded) or (None if disease_free_only else first_success(again, condensed))


def polynomial_forms(system: System) -> Iterator[PolynomialSystem]:
    """Return the ways to pose the equations, the most promising first."""
    try:
        named = polynomial_system(system, name_forces=True)
        yield named
        if named.n_forces:
            yield polynomial_system(system, name_forces=False)
    except NoReduction:
        return


def first_success(forms: Iterable[PolynomialSystem], attempt: Callable[[PolynomialSystem], T]) -> T | None:
    for form in forms:
        try:
            return attempt(form)
        except (NoReduction, RecursionError):
            continue
    return None


def mirrored(component: Component) -> Component:
    """Return the same component with ROOT negated, whose positive roots are the negative ones of the original."""
    flip = {ROOT: -ROOT}
    terms = (-term if power % 2 else term for power, term in enumerate(component.polynomial))
    return replace(
        component,
        polynomial=tuple(choose(component.may_be_negative, ONE, term) for term in terms),
        states=tuple(substitute(component.states, flip)),
        conditions=tuple(substitute(component.conditions, flip)),
        guards=tuple(substitute(component.guards, flip)),
    )


class _Writer:
    """Turns polynomials into nodes in factored form, which keeps cancellation low and zeros exact."""

    def __init__(self, polynomials: PolynomialSystem) -> None:
        self._polynomials = polynomials
        self._generators = [ROOT] * polynomials.n_unknowns + list(polynomials.atoms)
        self._written: dict[str, Node] = {}

    def component(self, solution: Solution) -> Component:
        kept, system = solution.kept, self._polynomials
        polynomial = () if kept is None else tuple(map(self.node, coefficients(solution.polynomial, kept)))
        parts = [part for ratio in solution.nonzero for part in ratio]
        parts += [denominator for _, denominator in solution.states]
        guards = [self.node(factor) for part in parts for factor, _ in part.factor()[1]]
        states = tuple(map(self._ratio, solution.states))
        return Component(
            kept="" if kept is None else system.names[kept],
            polynomial=polynomial,
            states=states,
            conditions=tuple(map(self._ratio, solution.non_negative)),
            guards=tuple(dict.fromkeys(guards)),
            disease_free=all(states[index] is ZERO for index in system.infected),
            family=solution.family,
            signed=kept is not None and kept >= system.n_states,
            may_be_negative=self._may_be_negative(kept),
        )

    def _may_be_negative(self, unknown: int | None) -> Node:
        """Return a formula that is positive if the unknown can be negative. A force with weights of one sign cannot."""
        system = self._polynomials
        if unknown is None or not 0 <= unknown - system.n_states < system.n_forces:
            return ONE
        weights = [
            self.node(weight if powers[unknown] else -weight)
            for piece in system.pieces
            for powers, weight in system.by_monomial(piece.equations[unknown]).items()
        ]
        return total(choose(choose(weights[0], weight, -weight), ZERO, ONE) for weight in weights)

    def _ratio(self, ratio: Ratio) -> Node:
        return self.node(ratio[0]) / self.node(ratio[1])

    def node(self, polynomial: Polynomial) -> Node:
        content, factors = polynomial.factor()
        result = ONE
        for factor, power in factors:
            # Long decimals multiply into whole coefficients beyond the range of a float.
            if (largest := max(map(abs, factor.coeffs()))) > 2**53:
                factor, content = factor / largest, content * largest**power
            result = result * self._irreducible(factor) ** int(power)
        return -result if content == -1 else constant(Fraction(int(content.p), int(content.q))) * result

    def _irreducible(self, factor: Polynomial) -> Node:
        text = str(factor)
        if text not in self._written:
            self._written[text] = self._by_powers_of_root(factor)
        return self._written[text]

    def _by_powers_of_root(self, factor: Polynomial) -> Node:
        degrees = factor.degrees()[: self._polynomials.n_unknowns]
        if len(factor) == 1 or not any(degrees):
            return to_node(factor, self._generators)
        parts = coefficients(factor, degrees.index(max(degrees)))
        return total(self.node(part) * ROOT**power for power, part in enumerate(parts))
