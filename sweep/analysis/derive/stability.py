"""What follows from the disease-free state: its characteristic polynomial, and the sensitivity indices of R0."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import sympy

from sweep.algebra.blocks import irreducible_sets
from sweep.algebra.graph import ZERO, Matrix
from sweep.analysis.derive.linalg import characteristic_coefficients
from sweep.analysis.derive.names import Names
from sweep.analysis.derive.r0_minus_one import naming_r0, with_excess
from sweep.analysis.derive.spectral_radius import spectral_radius
from sweep.analysis.derive.to_sympy import Expr, TooLong, factored, length, rational_node
from sweep.analysis.evaluate import matrix
from sweep.analysis.point.hurwitz import Hurwitz, routh_hurwitz

MOST_DEGREE = 5  # of a factor that is given formulas
_LONGEST, _LONGEST_R0 = 100, 400  # by `length`


class Factor(NamedTuple):
    """x^n + A1 x^(n-1) + ... + An, whose roots are the eigenvalues that belong to these compartments."""

    compartments: tuple[str, ...]
    coefficients: tuple[Expr, ...]  # A1 to An; a Float where there is no formula short enough to read
    at_values: Hurwitz  # the coefficients, the determinants and the verdict, at the scenario's values


def characteristic_factors(
    slopes: Matrix, modes: list[str], names: Names, r0: Expr | None
) -> Iterator[Factor]:
    """Give a factor for each diagonal block of the Jacobian's block-triangular form."""
    for members in irreducible_sets([[entry is not ZERO for entry in row] for row in slopes]):
        block = [[slopes[i][j] for j in members] for i in members]
        test = routh_hurwitz(matrix(block, names.values))
        found = [sympy.Float(number) for number in test.coefficients[1:]]
        with suppress(TooLong):
            for index, node in enumerate(
                characteristic_coefficients(block, len(found) * (len(found) <= MOST_DEGREE))
            ):
                for place, row in enumerate(block):  # the rates of leaving make the best brackets
                    names.rate(-row[place])
                product = factored(node, names.values)
                formula = with_excess(product, r0) or min(
                    product, names.in_full(names.short(node)), key=length
                )
                found[index] = formula if length(naming_r0(formula, r0)) <= _LONGEST else found[index]
        yield Factor(tuple(modes[i] for i in members), tuple(found), test)


def sensitivity_index(r0: Expr | None, name: str, number: float, values: Mapping[str, float]) -> Expr:
    """Return the formula of (p/R0) dR0/dp, or its `number` where no short formula has that value.

    The formula would miss the number where R0 holds a conserved total that [initial] ties to the parameter.
    """
    if r0 is None or length(r0) > _LONGEST_R0 or r0.has(spectral_radius):
        return sympy.Float(number)
    p, at = sympy.Symbol(name), {sympy.Symbol(key): sympy.Float(value) for key, value in values.items()}
    r0 = max(r0.args, key=lambda root: abs(root.xreplace(at))) if r0.func == sympy.Max else r0
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(r0) if factor.has(p))
    index = sympy.Add(*(p * (power * sympy.log(base)).diff(p) for base, power in powers))
    if node := rational_node(index):
        with suppress(TooLong):
            index = min(factored(node, values), index, key=length)
    value = index.xreplace(at).evalf()
    fits = (
        length(index) <= _LONGEST
        and value.is_real
        and math.isclose(value, number, rel_tol=1e-7, abs_tol=1e-10)
    )
    return index if fits else sympy.Float(number)
