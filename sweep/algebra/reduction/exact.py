"""Every equilibrium at one point, in exact arithmetic: the sound path for what floating point leaves in doubt."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any

from flint import arb, ctx, fmpq_poly

from sweep.algebra.budget import spend
from sweep.algebra.graph import Node
from sweep.algebra.reduction.polynomials import NoReduction, Polynomial, PolynomialSystem, words
from sweep.algebra.reduction.real_roots import real_roots
from sweep.algebra.reduction.reduce import first_success
from sweep.algebra.reduction.triangular import Solution, Triangulation

_PRECISIONS = (192, 1024, 8192)
_precision_lock = Lock()  # flint's working precision is shared by all threads


@dataclass(frozen=True)
class ExactEquilibria:
    states: list[list[float]]
    continuum: bool


def exact_equilibria(
    forms: Sequence[PolynomialSystem], atoms: Mapping[Node, float]
) -> ExactEquilibria | None:
    def solve(form: PolynomialSystem) -> ExactEquilibria:
        solutions = Triangulation(form.with_values(atoms)).solutions
        found = [(state, solution.family) for solution in solutions for state in _non_negative(solution)]
        return ExactEquilibria(
            [state for state, family in found if not family], any(family for _, family in found)
        )

    return first_success(forms, solve)


def _non_negative(solution: Solution) -> list[list[float]]:
    for precision in _PRECISIONS:
        with _precision_lock, ctx.workprec(precision):
            rows = list(_values_at_roots(solution))
            if all(value.is_zero() or value.rel_accuracy_bits() > 60 for row in rows for value in row):
                feasible = (row for row in rows if all(value >= 0 for value in row))
                return [[float(value) for value in row[: len(solution.states)]] for row in feasible]
    raise NoReduction


def _values_at_roots(solution: Solution) -> Iterator[list[Any]]:
    roots = [arb(0)]
    if solution.polynomial is not None and solution.polynomial.total_degree() > 1:
        roots = list(real_roots(_univariate(solution.polynomial), ctx.prec))
    for root in roots:
        ratios = (*solution.states, *solution.non_negative)
        yield [_value(numerator, root) / _value(denominator, root) for numerator, denominator in ratios]


def _univariate(polynomial: Polynomial) -> Any:
    by_power = {int(sum(powers)): coefficient for powers, coefficient in polynomial.terms()}
    return fmpq_poly([by_power.get(power, 0) for power in range(max(by_power, default=0) + 1)])


def _value(polynomial: Polynomial, root: Any) -> Any:
    spend(20 + len(polynomial) * (10 + 0.2 * words(polynomial) ** 1.5))
    result = arb(0)
    for coefficient in reversed(_univariate(polynomial).coeffs()):
        result = result * root + arb(coefficient)
    return result
