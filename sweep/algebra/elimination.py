"""Formulas for every equilibrium of a model: one polynomial for each case, and the compartments at its roots."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from sweep.algebra.graph import ONE, ZERO, Node, constant, substitute, symbol, total
from sweep.algebra.grouping import with_grouped_atoms
from sweep.algebra.horner import to_node
from sweep.algebra.polynomials import (
    NoReduction,
    Polynomial,
    PolynomialSystem,
    Ratio,
    polynomial_system,
)
from sweep.algebra.system import System
from sweep.algebra.triangular import Solution, Triangulation, coefficients

ROOT = symbol("root of the polynomial")

T = TypeVar("T")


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
    signed: bool = False  # ROOT is not a compartment, so it may be negative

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


def decompose(
    system: System, zeros: Collection[int] = (), *, disease_free_only: bool = False
) -> Reduction | None:
    """The reduction for parameters in general position, or where the `relations` numbered in `zeros` are 0.

    None if the equations are not rational in the state or the elimination exceeds its budget.
    """
    if system.closed:
        return Reduction((Component("", (), system.given, disease_free=True),))

    def reduce(form: PolynomialSystem) -> Reduction:
        form = with_grouped_atoms(form)
        found = Triangulation(form, disease_free_only=disease_free_only)
        relations = _linear_relations(form, found)
        if zeros:
            found = Triangulation(form.where_zero([relations[number] for number in zeros]))
        writer = _Writer(form)
        components = sorted(map(writer.component, found.solutions), key=lambda part: not part.disease_free)
        guards = tuple(map(writer.node, found.guards))
        return Reduction(tuple(components), guards, form.atoms, tuple(map(writer.node, relations)))

    return first_success(polynomial_forms(system), reduce)


def _linear_relations(form: PolynomialSystem, found: Triangulation) -> list[Polynomial]:
    relations = list(form.ring.gens()[form.n_unknowns :])
    parts = [*found.guards, *form.ungrouped]
    for solution in found.solutions:
        whole = [part for ratio in (*solution.nonzero, *solution.states) for part in ratio]
        if solution.kept is None:
            parts += whole
        else:
            parts += [
                term for part in (solution.polynomial, *whole) for term in coefficients(part, solution.kept)
            ]
    for factor in (factor for part in parts for factor, _ in part.factor()[1]):
        if factor.total_degree() == 1 and factor not in relations:
            relations.append(factor)
    return relations


def polynomial_forms(system: System) -> Iterator[PolynomialSystem]:
    """The ways to pose the equations, the most promising first."""
    try:
        named = polynomial_system(system, name_forces=True)
        yield named
        if named.n_forces:
            yield polynomial_system(system, name_forces=False)
    except NoReduction:
        return


def first_success(
    forms: Iterator[PolynomialSystem] | Sequence[PolynomialSystem], attempt: Callable[[PolynomialSystem], T]
) -> T | None:
    for form in forms:
        try:
            return attempt(form)
        except (NoReduction, RecursionError):
            continue
    return None


def mirrored(component: Component) -> Component:
    """The same component with ROOT negated, whose positive roots are the negative ones of the original."""
    flip = {ROOT: -ROOT}
    return replace(
        component,
        polynomial=tuple(-term if power % 2 else term for power, term in enumerate(component.polynomial)),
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
        guards = [self._irreducible(factor) for part in parts for factor, _ in part.factor()[1]]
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
        )

    def _ratio(self, ratio: Ratio) -> Node:
        return self.node(ratio[0]) / self.node(ratio[1])

    def node(self, polynomial: Polynomial) -> Node:
        content, factors = polynomial.factor()
        result = ONE
        for factor, power in factors:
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
