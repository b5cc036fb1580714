"""Split polynomial equations into cases, each with one polynomial in one unknown.

The method is elimination with case distinctions, after D. Wang (1993, J. Symbolic Computation 16): factor, branch
on the factors, and divide only by what is known not to vanish. The cases are disjoint and miss no solution.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import fmpq

from sweep.algebra.reduction.polynomials import (
    NoReduction,
    Piece,
    Polynomial,
    PolynomialSystem,
    Ratio,
    checked,
    irreducible_factors,
    lowest_terms,
    times,
)

# The budget counts work, so that every machine picks the same method.
_MOST_WORK = 150_000
_WORK_PER_FACTORISATION = 20
_CHEAP_VARIABLES = 48
# Where an unknown is left free, these values probe whether the family of solutions is anywhere non-negative.
_FAMILY_SAMPLES = tuple(
    Fraction(7, 11) * Fraction(10) ** power for power in (0, -12, -6, -3, -1, 1, 3, 6, 12)
)


@dataclass(frozen=True)
class Solution:
    """The compartments as ratios in the unknown `kept`, which is a root of `polynomial`."""

    kept: int | None
    polynomial: Polynomial | None
    states: tuple[Ratio, ...]
    non_negative: tuple[Ratio, ...]
    nonzero: tuple[Ratio, ...]
    family: bool  # one sample of a continuum of solutions


@dataclass(frozen=True)
class _Case:
    equations: tuple[Polynomial, ...]
    nonzero: tuple[Polynomial, ...]  # irreducible, and in the unknowns that remain
    assumed: tuple[Polynomial, ...]  # all that was taken to be nonzero, as it was when assumed
    unknowns: tuple[int, ...]
    undecided: tuple[int, ...]  # infected compartments not yet split into absent and present
    chain: tuple[tuple[int, Ratio], ...] = ()
    family: bool = False


def coefficients(polynomial: Polynomial, unknown: int) -> list[Polynomial]:
    """Return a polynomial's coefficients by rising power of the unknown."""
    generator = polynomial.context().gen(unknown)
    found = []
    while not polynomial.is_zero():
        found.append(polynomial.subs({unknown: 0}))
        polynomial = (polynomial - found[-1]) / generator
    return found


def _substituted(polynomial: Polynomial, unknown: int, value: Ratio) -> Ratio:
    scale = polynomial.context().constant(1)
    if polynomial.degrees()[unknown] <= 0:
        return polynomial, scale
    *lower, result = coefficients(polynomial, unknown)
    for coefficient in reversed(lower):
        scale = times(scale, value[1])
        result = times(result, value[0]) + times(coefficient, scale)
    return result, scale


class Triangulation:
    """The cases of a system. `solutions` holds wherever none of `guards`, polynomials in the atoms, vanishes."""

    def __init__(self, polynomials: PolynomialSystem, *, disease_free_only: bool = False) -> None:
        self._system = polynomials
        self._ring = polynomials.ring
        self._work = 0.0
        draw = random.Random(0)
        atoms = range(polynomials.n_unknowns, self._ring.nvars())
        self._probe = {atom: fmpq(draw.randrange(10**6, 10**7)) for atom in atoms}
        self.guards: list[Polynomial] = []
        self.solutions = [
            solution for piece in polynomials.pieces for solution in self._solutions(piece, disease_free_only)
        ]

    def _solutions(self, piece: Piece, disease_free_only: bool) -> Iterator[Solution]:
        if any(polynomial.is_zero() for polynomial in piece.nonzero):
            return
        system = self._system
        absent = tuple(map(self._ring.gen, system.infected)) if disease_free_only else ()
        unknowns = tuple(range(system.n_states + system.n_forces))
        start = _Case((*absent, *piece.equations), (), (), unknowns, system.infected)
        for leaf in self._leaves(self._assuming(start, piece.nonzero)):
            if solution := self._composed(leaf, piece):
                yield solution

    def _factors(self, polynomial: Polynomial) -> list[Polynomial]:
        # A term costs more where there are more variables.
        weight = max(1, self._ring.nvars() / _CHEAP_VARIABLES) ** 2
        self._work += (len(checked(polynomial)) + _WORK_PER_FACTORISATION) * weight
        if self._work > _MOST_WORK:
            raise NoReduction
        return [factor / factor.leading_coefficient() for factor in irreducible_factors(polynomial)]

    def _unknowns_in(self, polynomial: Polynomial) -> list[int]:
        return [
            index
            for index, degree in enumerate(polynomial.degrees()[: self._system.n_unknowns])
            if degree > 0
        ]

    def _open_factors(self, polynomial: Polynomial, case: _Case) -> list[Polynomial]:
        """Return the factors that may vanish in this case. Those in the atoms alone become guards."""
        for known in case.nonzero:
            while len(known) > 1 and (division := divmod(polynomial, known))[1].is_zero():
                polynomial = division[0]
        found = []
        for factor in self._factors(polynomial):
            if not self._unknowns_in(factor):
                if factor not in self.guards:
                    self.guards.append(factor)
            elif factor not in case.nonzero:
                found.append(factor)
        return sorted(found, key=len)

    def _assuming(self, case: _Case, polynomials: Sequence[Polynomial]) -> _Case:
        for polynomial in polynomials:
            new = self._open_factors(polynomial, case)
            case = replace(case, nonzero=(*case.nonzero, *new), assumed=(*case.assumed, *new))
        return case

    def _leaves(self, case: _Case, settled: Sequence[Polynomial] = ()) -> Iterator[_Case]:
        """Split a case until each has at most one equation in one unknown. `settled` are known to be irreducible."""
        factored = []
        for equation in case.equations:
            if equation.is_zero():
                continue
            known = any(equation is other for other in settled) and equation not in case.nonzero
            factors = [equation] if known else self._open_factors(equation, case)
            if not factors:
                return
            if factors not in factored:
                factored.append(factors)
        simple = [factors[0] for factors in factored if len(factors) == 1]
        products = [
            factors for factors in factored if len(factors) > 1 and not any(f in simple for f in factors)
        ]
        multiplied = [self._product(factors) for factors in products]
        case = replace(case, equations=(*simple, *multiplied))

        def proceed(following: _Case) -> Iterator[_Case]:
            return self._leaves(following, simple)

        if single := next((equation for equation in simple if len(equation) == 1), None):
            yield from self._eliminated(case, single, self._unknowns_in(single)[0], proceed)
        elif undecided := [index for index in case.undecided if index in case.unknowns]:
            case, generator = replace(case, undecided=tuple(undecided[1:])), self._ring.gen(undecided[0])
            yield from proceed(replace(case, equations=(generator, *case.equations)))
            yield from proceed(self._assuming(case, [generator]))
        elif products:
            for index, factor in enumerate(products[0]):
                branch = replace(case, equations=(factor, *simple, *multiplied[1:]))
                yield from proceed(self._assuming(branch, products[0][:index]))
        else:
            yield from self._irreducible_leaves(case, proceed)

    def _product(self, factors: Sequence[Polynomial]) -> Polynomial:
        result = self._ring.constant(1)
        for factor in factors:
            result = times(result, factor)
        return result

    def _irreducible_leaves(
        self, case: _Case, proceed: Callable[[_Case], Iterator[_Case]]
    ) -> Iterator[_Case]:
        if len(case.unknowns) == len(case.equations) <= 1:
            yield case
        elif pivot := self._linear_pivot(case):
            yield from self._eliminated(case, *pivot, proceed)
        elif len(case.equations) > len(case.unknowns) and not self._generally_solvable(case):
            return
        elif divisor := self._divisor(case):
            yield from self._divided(case, *divisor, proceed)
        elif len(case.equations) < len(case.unknowns):
            yield from self._sampled(case)
        else:
            yield from self._mixed(case)

    def _linear_pivot(self, case: _Case) -> tuple[Polynomial, int] | None:
        def cost(pivot: tuple[Polynomial, int]) -> tuple[int, ...]:
            equation, unknown = pivot
            slope = equation.derivative(unknown)
            others = [other for other in case.equations if other is not equation]
            growth = sum(len(other.derivative(unknown)) * other.degrees()[unknown] for other in others)
            is_force, is_infected = unknown >= self._system.n_states, unknown in self._system.infected
            return is_force, len(self._unknowns_in(slope)), is_infected, growth * len(equation)

        pivots = [
            (equation, unknown)
            for equation in case.equations
            for unknown in case.unknowns
            if equation.degrees()[unknown] == 1
        ]
        return min(pivots, key=cost, default=None)

    def _divisor(self, case: _Case) -> tuple[Polynomial, int] | None:
        """Choose an unknown that two equations share, and return its equation of lowest degree with it."""
        options = []
        for unknown in case.unknowns:
            holders = sorted(
                (equation for equation in case.equations if equation.degrees()[unknown] > 0),
                key=lambda equation: (equation.degrees()[unknown], len(equation)),
            )
            if len(holders) > 1:
                options.append(([holder.degrees()[unknown] for holder in holders[:2]], holders[0], unknown))
        return min(options, key=lambda option: option[0])[1:] if options else None

    def _where_leader_vanishes(self, case: _Case, leader: Polynomial) -> Iterator[_Case]:
        factors = self._open_factors(leader, case)
        for index, factor in enumerate(factors):
            yield self._assuming(replace(case, equations=(factor, *case.equations)), factors[:index])

    def _side_leaves(self, case: _Case, equation: Polynomial, unknown: int) -> Iterator[_Case]:
        """Yield the cases in which the equation's leading coefficient in the unknown vanishes."""
        *lower, leader = coefficients(equation, unknown)
        rest = equation - leader * self._ring.gen(unknown) ** len(lower)
        case = replace(
            case, equations=tuple(rest if other is equation else other for other in case.equations)
        )
        for side in self._where_leader_vanishes(case, leader):
            if self._generally_solvable(side):
                yield from self._leaves(side)

    def _generally_solvable(self, case: _Case) -> bool:
        """Tell whether a case has solutions at random atoms, which is far cheaper than refuting it in symbols.

        A regular solution that such a case has only at special values is a limit of another case's solutions,
        and one of that case's `nonzero` vanishes there.
        """
        if not any(
            max(equation.degrees()[self._system.n_unknowns :], default=0) > 0 for equation in case.equations
        ):
            return True
        equations = tuple(equation.subs(self._probe) for equation in case.equations)
        probe = _Case(equations, (), (), case.unknowns, ())
        probe = self._assuming(probe, [polynomial.subs(self._probe) for polynomial in case.nonzero])
        return next(self._leaves(probe), None) is not None

    def _eliminated(
        self, case: _Case, equation: Polynomial, unknown: int, proceed: Callable[[_Case], Iterator[_Case]]
    ) -> Iterator[_Case]:
        rest, slope = coefficients(equation, unknown)
        if following := self._with_value(self._assuming(case, [slope]), unknown, (-rest, slope)):
            yield from proceed(following)
        yield from self._side_leaves(case, equation, unknown)

    def _with_value(self, case: _Case, unknown: int, value: Ratio) -> _Case | None:
        nonzero = [polynomial for polynomial in case.nonzero if polynomial.degrees()[unknown] <= 0]
        for polynomial in case.nonzero:
            if polynomial.degrees()[unknown] > 0:
                image = _substituted(polynomial, unknown, value)[0]
                if image.is_zero():
                    return None
                nonzero += [f for f in self._factors(image) if self._unknowns_in(f) and f not in nonzero]
        return replace(
            case,
            equations=tuple(_substituted(equation, unknown, value)[0] for equation in case.equations),
            nonzero=tuple(nonzero),
            unknowns=tuple(other for other in case.unknowns if other != unknown),
            chain=(*case.chain, (unknown, value)),
        )

    def _divided(
        self, case: _Case, divisor: Polynomial, unknown: int, proceed: Callable[[_Case], Iterator[_Case]]
    ) -> Iterator[_Case]:
        """Take one step of Euclid's algorithm: replace the other equations by their pseudo-remainders."""
        *lower, leader = coefficients(divisor, unknown)
        generator = self._ring.gen(unknown)

        def remainder(equation: Polynomial) -> Polynomial:
            while (excess := equation.degrees()[unknown] - len(lower)) >= 0:
                mine, theirs = lowest_terms(coefficients(equation, unknown)[-1], leader)
                equation = times(equation, theirs) - times(divisor, mine * generator**excess)
            return equation

        equations = tuple(
            equation if equation is divisor else remainder(equation) for equation in case.equations
        )
        yield from proceed(self._assuming(replace(case, equations=equations), [leader]))
        yield from self._side_leaves(case, divisor, unknown)

    def _sampled(self, case: _Case) -> Iterator[_Case]:
        bound = {self._unknowns_in(equation)[0] for equation in case.equations}
        free = [unknown for unknown in case.unknowns if unknown not in bound]
        for value in _FAMILY_SAMPLES:
            fixed = (self._ring.gen(unknown) - fmpq(*value.as_integer_ratio()) for unknown in free)
            yield from self._leaves(replace(case, equations=(*fixed, *case.equations), family=True))

    def _mixed(self, case: _Case) -> Iterator[_Case]:
        """Couple polynomials in separate unknowns, by changing to a combination of two that determines both."""
        taken = {*case.unknowns, *(unknown for unknown, _ in case.chain)}
        spare = next((index for index in range(self._system.n_unknowns) if index not in taken), None)
        if spare is None:
            raise NoReduction
        first, second = case.unknowns[:2]
        value = self._ring.gen(spare) - fmpq(17, 13) * self._ring.gen(second), self._ring.constant(1)
        if mixed := self._with_value(replace(case, unknowns=(*case.unknowns, spare)), first, value):
            yield from self._leaves(mixed)

    def _composed(self, leaf: _Case, piece: Piece) -> Solution | None:
        kept = leaf.unknowns[0] if leaf.unknowns else None
        polynomial = leaf.equations[0] if leaf.equations else None
        chain, assumed = leaf.chain, leaf.assumed
        if kept is not None and len(parts := coefficients(polynomial, kept)) == 2:
            chain, assumed = (*chain, (kept, (-parts[0], parts[1]))), (*assumed, parts[1])
        one = self._ring.constant(1)

        def resolved(numerator: Polynomial, denominator: Polynomial = one) -> Ratio:
            # In the order of elimination, common factors cancel before they are multiplied out.
            for unknown, value in chain:
                (a, b), (c, d) = (_substituted(part, unknown, value) for part in (numerator, denominator))
                if not (b.is_one() and d.is_one() and a is numerator and c is denominator):
                    d, b = lowest_terms(d, b)
                    numerator, denominator = lowest_terms(times(a, d), times(b, c))
            vanishes = polynomial is not None and (numerator % polynomial).is_zero()
            return (one - 1, one) if vanishes else (numerator, denominator)

        states = tuple(resolved(self._ring.gen(index)) for index in range(self._system.n_states))
        nonzero = tuple(map(resolved, assumed))
        if any(numerator.is_zero() for numerator, _ in nonzero):
            return None
        return Solution(
            kept, polynomial, states, tuple(map(resolved, piece.non_negative)), nonzero, leaf.family
        )
