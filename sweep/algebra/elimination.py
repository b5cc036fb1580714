"""Formulas for every equilibrium of a model: one polynomial for each case, and the compartments at its roots."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from sweep.algebra.graph import ONE, ZERO, Node, constant, substitute, symbol, total
from sweep.algebra.polynomials import (
    NoReduction,
    Polynomial,
    PolynomialSystem,
    Ratio,
    polynomial_system,
    to_node,
    with_differences,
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


def decompose(
    system: System, zeros: Collection[Node] = (), *, disease_free_only: bool = False
) -> Reduction | None:
    """The reduction for parameters in general position, except that the atoms in `zeros` are 0.

    None if the equations are not rational in the state or the elimination exceeds its budget.
    """
    if system.closed:
        return Reduction((Component("", (), system.given, disease_free=True),))

    def reduce(polynomials: PolynomialSystem) -> Reduction:
        polynomials = with_differences(polynomials)
        polynomials = polynomials.with_values(
            {atom: Fraction(0) for atom in polynomials.atoms if atom in zeros}
        )
        found = Triangulation(polynomials, disease_free_only=disease_free_only)
        writer = _Writer(polynomials)
        components = sorted(map(writer.component, found.solutions), key=lambda part: not part.disease_free)
        return Reduction(tuple(components), tuple(map(writer.node, found.guards)), polynomials.atoms)

    return first_success(polynomial_forms(system), reduce)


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
    return Component(
        component.kept,
        tuple(-term if power % 2 else term for power, term in enumerate(component.polynomial)),
        *(
            tuple(substitute(part, flip))
            for part in (component.states, component.conditions, component.guards)
        ),
        disease_free=component.disease_free,
        family=component.family,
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
