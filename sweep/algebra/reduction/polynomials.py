"""The equations of an equilibrium as polynomials, where they are rational in the state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any, TypeAlias

from flint import fmpq, fmpq_mpoly_ctx

from sweep.algebra.budget import NoReduction as NoReduction
from sweep.algebra.budget import spend
from sweep.algebra.graph import Node, dependents, ordered, symbol
from sweep.algebra.reduction.forces import with_named_forces
from sweep.algebra.system import System

Polynomial: TypeAlias = Any  # flint.fmpq_mpoly
Ratio: TypeAlias = tuple[Polynomial, Polynomial]
Powers: TypeAlias = tuple[int, ...]

_MOST_KINKS = 4
_MOST_TERMS = 6000
_MOST_DEGREE = 40
_SPARE_UNKNOWNS = 2


@dataclass(frozen=True)
class Piece:
    """The equations with every min and max decided, and where that decision holds."""

    equations: tuple[Polynomial, ...]
    nonzero: tuple[Polynomial, ...]
    non_negative: tuple[Polynomial, ...]


@dataclass(frozen=True)
class PolynomialSystem:
    """Equilibrium equations in a ring whose generators are the compartments, forces, spare unknowns and atoms."""

    ring: Any
    names: tuple[str, ...]  # of the unknowns
    n_states: int
    n_forces: int
    infected: tuple[int, ...]
    atoms: tuple[Node, ...]  # the formulas of the parameters that the remaining generators stand for
    pieces: tuple[Piece, ...]
    ungrouped: tuple[Polynomial, ...] = ()  # the atoms as they were before any were grouped

    @property
    def n_unknowns(self) -> int:
        return len(self.names)

    def by_monomial(self, polynomial: Polynomial) -> dict[Powers, Polynomial]:
        """Return the coefficient, in the atoms alone, of each product of unknowns."""
        n, grouped = self.n_unknowns, dict[Powers, dict[Powers, Any]]()
        for powers, number in polynomial.terms():
            grouped.setdefault(tuple(map(int, powers[:n])), {})[(0,) * n + tuple(powers[n:])] = number
        return {powers: self.ring.from_dict(terms) for powers, terms in grouped.items()}

    def with_values(self, values: Mapping[Node, float | Fraction]) -> "PolynomialSystem":
        """Put numbers in for atoms. A float counts as the shortest decimal that rounds to it, as it was typed."""
        numbers = {
            self.n_unknowns + index: fmpq(*Fraction(str(values[atom])).as_integer_ratio())
            for index, atom in enumerate(self.atoms)
            if atom in values
        }
        return self.transformed(lambda polynomial: polynomial.subs(numbers))

    def where_zero(self, relations: Sequence[Polynomial]) -> "PolynomialSystem":
        """Impose linear relations among the atoms, each of which eliminates one atom."""
        images = list(self.ring.gens())
        for relation in relations:
            relation = relation.compose(*images)
            if relation.total_degree() == 1:
                index = relation.degrees().index(1)
                solved = list(self.ring.gens())
                solved[index] -= relation / relation.derivative(index)
                images = [image.compose(*solved) for image in images]
        return self.transformed(lambda polynomial: polynomial.compose(*images))

    def transformed(self, change: Any) -> "PolynomialSystem":
        pieces = (
            Piece(*(tuple(map(change, part)) for part in vars(piece).values())) for piece in self.pieces
        )
        return replace(self, pieces=tuple(pieces), ungrouped=tuple(map(change, self.ungrouped)))


def words(polynomial: Polynomial) -> float:
    """Estimate the machine words in a coefficient. Values with many digits, or such as 1e300, make thousands."""
    ends = (0, len(polynomial) - 1) if len(polynomial) else ()
    return 1 + max((int(polynomial.coefficient(end).height_bits()) for end in ends), default=0) / 64


def checked(polynomial: Polynomial) -> Polynomial:
    if len(polynomial) > _MOST_TERMS or max(polynomial.degrees()) > _MOST_DEGREE:
        raise NoReduction
    return polynomial


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > 200 * _MOST_TERMS:
        raise NoReduction
    spend(15 + len(left) * len(right) * (0.02 + 0.002 * words(left) * words(right)))
    return checked(left * right)


def irreducible_factors(polynomial: Polynomial) -> list[Polynomial]:
    """Return the distinct irreducible factors."""
    spend(100 + len(polynomial) * (4 + words(polynomial) ** 1.5))
    return [factor for factor, _ in polynomial.factor()[1]]


def polynomial_system(system: System, *, name_forces: bool) -> PolynomialSystem:
    """Clear the denominators. With `name_forces` each force is an unknown, which makes most equations linear."""
    if len(system.kinks) > _MOST_KINKS:
        raise NoReduction
    forces: dict[Node, Node] = {}
    formulas = [*system.equilibrium_equations, *system.kinks]
    if name_forces:
        formulas, forces = with_named_forces(formulas, system)
    n_states = len(system.states)
    gaps = formulas[n_states:]
    equations = [*formulas[:n_states], *(name - force for force, name in forces.items())]
    spares = [symbol(f"combination {number}") for number in range(_SPARE_UNKNOWNS)]
    unknowns = [*system.states, *forces.values(), *spares]
    atoms = _atoms([*equations, *gaps], unknowns)
    ring = fmpq_mpoly_ctx.get(("g", len(unknowns) + len(atoms)), "lex")
    generators = dict(zip([*unknowns, *atoms], ring.gens(), strict=True))
    pieces = tuple(
        _piece(equations, dict(zip(gaps, sides, strict=True)), generators, ring)
        for sides in product((False, True), repeat=len(gaps))
    )
    if system.closed:  # its disease-free state is given, so only the others are solved for
        infection = sum(ring.gen(index) for index in system.infected)
        pieces = tuple(replace(piece, nonzero=(*piece.nonzero, infection)) for piece in pieces)
    names = tuple(unknown.name for unknown in unknowns)
    return PolynomialSystem(ring, names, n_states, len(forces), system.infected, tuple(atoms), pieces)


def _atoms(formulas: Sequence[Node], unknowns: Sequence[Node]) -> list[Node]:
    varying = dependents(formulas, unknowns)
    atoms = []
    for node in ordered(formulas):
        if node.op in ("constant", "add", "sub", "mul", "div", "neg"):
            continue
        if node not in varying:
            atoms.append(node)
        elif node.op != "symbol" and (node.op != "choose" or node.args[0] not in varying):
            raise NoReduction
    return atoms


def _piece(
    equations: Sequence[Node], above: Mapping[Node, bool], generators: Mapping[Node, Polynomial], ring: Any
) -> Piece:
    one = ring.constant(1)
    ratios: dict[Node, Ratio] = {node: (generator, one) for node, generator in generators.items()}
    nonzero = []
    for node in ordered([*equations, *above]):
        if node in ratios:
            continue
        if node.op == "constant":
            ratios[node] = (ring.constant(fmpq(*node.value.as_integer_ratio())), one)
        elif node.op == "choose":
            if node.args[0] not in above:
                raise NoReduction
            ratios[node] = ratios[node.args[2 if above[node.args[0]] else 1]]
        else:
            ratios[node] = arithmetic(node.op, ratios[node.args[0]], ratios[node.args[-1]])
            if node.op == "div":
                nonzero.append(ratios[node.args[1]][0])
    signs = {gap: times(*ratios[gap]) for gap in above}
    return Piece(
        tuple(ratios[equation][0] for equation in equations),
        (*nonzero, *(signs[gap] for gap in above if above[gap])),
        tuple(signs[gap] if above[gap] else -signs[gap] for gap in above),
    )


def arithmetic(op: str, left: Ratio, right: Ratio) -> Ratio:
    (a, b), (c, d) = left, right
    match op:
        case "neg":
            return -a, b
        case "mul":
            return lowest_terms(times(a, c), times(b, d))
        case "div":
            return lowest_terms(times(a, d), times(b, c))
    return lowest_terms(times(a, d) + times(c if op == "add" else -c, b), times(b, d))


def lowest_terms(numerator: Polynomial, denominator: Polynomial) -> Ratio:
    if denominator.is_zero():
        raise NoReduction
    spend(15 + sum(len(part) * (0.5 + 0.1 * words(part) ** 1.5) for part in (numerator, denominator)))
    common = numerator.gcd(denominator)
    return numerator / common, denominator / common
