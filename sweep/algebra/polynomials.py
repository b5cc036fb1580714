"""The equations of an equilibrium as polynomials, where they are rational in the state."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, product
from typing import Any, TypeAlias

from flint import fmpq, fmpq_mpoly_ctx

from sweep.algebra.graph import ONE, ZERO, Node, constant, dependents, ordered, substitute, symbol, total
from sweep.algebra.system import System

Polynomial: TypeAlias = Any  # flint.fmpq_mpoly
Ratio: TypeAlias = tuple[Polynomial, Polynomial]

_MOST_KINKS = 4
_MOST_TERMS = 6000
_MOST_DEGREE = 40
_SPARE_UNKNOWNS = 2


class NoReduction(Exception):
    """The equations are not rational, or eliminating them would exceed the budget."""


@dataclass(frozen=True)
class Piece:
    """The equations with every min and max decided, and where that decision holds."""

    equations: tuple[Polynomial, ...]
    nonzero: tuple[Polynomial, ...]
    non_negative: tuple[Polynomial, ...]


@dataclass(frozen=True)
class PolynomialSystem:
    """The ring's generators are the compartments, then forces of infection, spare unknowns and the atoms."""

    ring: Any
    names: tuple[str, ...]  # of the unknowns
    n_states: int
    n_forces: int
    infected: tuple[int, ...]
    atoms: tuple[Node, ...]  # the formulas of the parameters that the remaining generators stand for
    pieces: tuple[Piece, ...]

    @property
    def n_unknowns(self) -> int:
        return len(self.names)

    def with_values(self, values: Mapping[Node, Fraction]) -> "PolynomialSystem":
        numbers = {
            self.n_unknowns + index: fmpq(*values[atom].as_integer_ratio())
            for index, atom in enumerate(self.atoms)
            if atom in values
        }
        return self.transformed(lambda polynomial: polynomial.subs(numbers))

    def transformed(self, change: Any) -> "PolynomialSystem":
        pieces = (
            Piece(*(tuple(map(change, part)) for part in vars(piece).values())) for piece in self.pieces
        )
        return replace(self, pieces=tuple(pieces))


def checked(polynomial: Polynomial) -> Polynomial:
    if len(polynomial) > _MOST_TERMS or max(polynomial.degrees()) > _MOST_DEGREE:
        raise NoReduction
    return polynomial


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > 200 * _MOST_TERMS:
        raise NoReduction
    return checked(left * right)


def polynomial_system(system: System, *, name_forces: bool) -> PolynomialSystem:
    """With `name_forces`, each force of infection is an unknown, which makes most equations linear."""
    if len(system.kinks) > _MOST_KINKS:
        raise NoReduction
    forces: dict[Node, Node] = {}
    formulas = [*system.steady, *system.kinks]
    if name_forces:
        formulas, forces = _with_named_forces(formulas, system)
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
            ratios[node] = _arithmetic(node.op, ratios[node.args[0]], ratios[node.args[-1]])
            if node.op == "div":
                nonzero.append(ratios[node.args[1]][0])
    signs = {gap: times(*ratios[gap]) for gap in above}
    return Piece(
        tuple(ratios[equation][0] for equation in equations),
        (*nonzero, *(signs[gap] for gap in above if above[gap])),
        tuple(signs[gap] if above[gap] else -signs[gap] for gap in above),
    )


def _arithmetic(op: str, left: Ratio, right: Ratio) -> Ratio:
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
    common = numerator.gcd(denominator)
    return numerator / common, denominator / common


def _with_named_forces(formulas: Sequence[Node], system: System) -> tuple[list[Node], dict[Node, Node]]:
    """Rewrite `beta * S * (I + q * A) / N` as `beta * S * force`. Returns the names by formula."""
    varying = dependents(formulas, system.states)
    states = set(system.states)
    forces: dict[Node, Node] = {}
    rewritten: dict[Node, Node] = {}

    def several(node: Node) -> bool:
        return len(states.intersection(ordered([node]))) > 1

    for node in reversed(ordered(formulas)):
        if node.op not in ("mul", "div") or node not in varying:
            continue
        above, below = _factors(node)
        moving = [factor for factor in above if factor in varying]
        pairs = zip(moving, system.without_infection(moving), strict=True)
        sources = sorted((factor for factor, free in pairs if free is ZERO), key=several)
        if len(moving) < 2 or not sources or any(part.op == "choose" for part in ordered([node])):
            continue
        shared = [factor for factor in below if several(factor)]
        force = sources[-1] / _product(shared)
        if several(force):
            name = forces.setdefault(force, symbol(f"force {len(forces) + 1}"))
            above.remove(sources[-1])
            rest = [factor for factor in below if factor not in shared]
            rewritten[node] = _product([*above, name]) / _product(rest)
    formulas = substitute(formulas, rewritten)
    used = set(ordered(formulas))
    return formulas, {force: name for force, name in forces.items() if name in used}


def _factors(node: Node) -> tuple[list[Node], list[Node]]:
    above: list[Node] = []
    below: list[Node] = []
    pending = [(node, above, below)]
    while pending:
        factor, same, other = pending.pop()
        if len(above) + len(below) > 10 * _MOST_DEGREE:
            raise NoReduction
        if factor.op == "neg":
            same.append(constant(-1))
            pending.append((factor.args[0], same, other))
        elif factor.op in ("mul", "div"):
            pending.append(
                (factor.args[1], same, other) if factor.op == "mul" else (factor.args[1], other, same)
            )
            pending.append((factor.args[0], same, other))
        else:
            same.append(factor)
    return above, below


def _product(factors: Sequence[Node]) -> Node:
    result = ONE
    for factor in factors:
        result = result * factor
    return result


def with_differences(polynomials: PolynomialSystem) -> PolynomialSystem:
    """Make atoms of differences such as `mu - migration` wherever that shortens the equations.

    Expanded, their powers would cancel catastrophically just where the difference is small.
    """
    while True:
        trials = list(_differences(polynomials))
        best = min(trials, key=_size, default=polynomials)
        if _size(best) >= _size(polynomials):
            return polynomials
        polynomials = best


def _size(polynomials: PolynomialSystem) -> int:
    return sum(len(equation) for piece in polynomials.pieces for equation in piece.equations)


def _differences(polynomials: PolynomialSystem) -> Iterator[PolynomialSystem]:
    offset, ring = polynomials.n_unknowns, polynomials.ring
    for replaced, other in sorted(_opposed_atoms(polynomials)):
        images, atoms = list(ring.gens()), list(polynomials.atoms)
        images[replaced] = (ring.gen(other) if other >= 0 else 1) - ring.gen(replaced)
        atoms[replaced - offset] = (atoms[other - offset] if other >= 0 else ONE) - atoms[replaced - offset]
        changed = polynomials.transformed(lambda polynomial, images=images: polynomial.compose(*images))
        yield replace(changed, atoms=tuple(atoms))


def _opposed_atoms(polynomials: PolynomialSystem) -> set[tuple[int, int]]:
    """Pairs of generators a, b for which an equation holds m * (a - b). The index -1 stands for 1."""
    pairs = set()
    for equation in polynomials.pieces[0].equations:
        cofactors: dict[tuple[int, ...], list[tuple[int, Any]]] = {}
        for powers, coefficient in equation.terms():
            cofactors.setdefault(tuple(powers), []).append((-1, coefficient))
            for index in range(polynomials.n_unknowns, len(powers)):
                if powers[index]:
                    cofactor = (*powers[:index], powers[index] - 1, *powers[index + 1 :])
                    cofactors.setdefault(cofactor, []).append((index, coefficient))
        for terms in cofactors.values():
            for (a, left), (b, right) in combinations(terms, 2):
                if left == -right:
                    pairs |= {(a, b), (b, a)}
    return {(a, b) for a, b in pairs if a >= 0}


def to_node(polynomial: Polynomial, generators: Sequence[Node]) -> Node:
    """The polynomial in a multivariate Horner form."""
    terms = [
        ({index: int(power) for index, power in enumerate(powers) if power}, Fraction(int(c.p), int(c.q)))
        for powers, c in polynomial.terms()
    ]
    return _horner(terms, generators)


def _horner(terms: list[tuple[dict[int, int], Fraction]], generators: Sequence[Node]) -> Node:
    parts = []
    while terms:
        counts: dict[int, int] = {}
        for powers, _ in terms:
            for index in powers:
                counts[index] = counts.get(index, 0) + 1
        if not counts:
            return total([*parts, constant(terms[0][1])])
        common = max(counts, key=counts.__getitem__)
        inner = [
            (
                {
                    index: power - (index == common)
                    for index, power in powers.items()
                    if (index, power) != (common, 1)
                },
                c,
            )
            for powers, c in terms
            if common in powers
        ]
        cofactor = _horner(inner, generators)
        parts.append(-generators[common] if cofactor is constant(-1) else generators[common] * cofactor)
        terms = [term for term in terms if common not in term[0]]
    return total(parts)
