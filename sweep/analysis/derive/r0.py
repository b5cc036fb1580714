"""The spectral radius of F V^-1 in closed form."""

from collections.abc import Iterator, Mapping

import sympy

from sweep.algebra.blocks import irreducible_sets
from sweep.algebra.graph import ZERO, Matrix, ordered, symbol
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.reduction.polynomials import NoReduction, Polynomial
from sweep.algebra.reduction.triangular import coefficients
from sweep.analysis.derive.linalg import characteristic_polynomial, solve, transposed
from sweep.analysis.derive.to_sympy import Expr, Factoring, TooLong, factored

LARGEST_BLOCK = 8
_EIGENVALUE = symbol("an eigenvalue")
_NUMBER_INSTEAD = "It is the spectral radius of F V^-1, and 'sweep point' gives its value."


class NoFormula(Exception):
    """Its message says why there is no formula for R0."""


class NoClosedForm(NoFormula):
    """R0 exists, but cannot be written out in the parameters alone."""


def reproduction_number(transmissions: Matrix, transitions: Matrix, values: Mapping[str, float]) -> Expr:
    steps = ordered(entry for row in (*transmissions, *transitions) for entry in row)
    if any(step.op in ("pow", "div") and step.args[step.op == "div"] is ZERO for step in steps):
        raise NoFormula("There is no R0: a rate has no finite slope at the disease-free state.")
    # The eigenvalues other than 0 belong to the compartments that new infections enter.
    entered = [index for index, row in enumerate(transmissions) if not all(vanishing(row))]
    if not entered:
        return sympy.Integer(0)
    solved = solve(transposed(transitions), transposed([transmissions[index] for index in entered]))
    if solved is None:
        raise NoFormula("There is no R0: V is singular, because some of the infected never leave.")
    generation = [solved[index] for index in entered]
    try:
        roots = [root for block in _blocks(generation) for root in leading_roots(block, values, len(block))]
    except (NoReduction, TooLong):
        raise NoClosedForm(f"R0 has no formula short enough to read. {_NUMBER_INSTEAD}") from None
    return greatest(roots)


def greatest(roots: list[Expr]) -> Expr:
    roots = list(dict.fromkeys(root for root in roots if root != 0)) or [sympy.Integer(0)]
    return roots[0] if len(roots) == 1 else sympy.Max(*roots, evaluate=False)


def _blocks(matrix: Matrix) -> Iterator[Matrix]:
    """The diagonal blocks of the matrix's triangular form: one for each strain, for example."""
    for members in irreducible_sets([[not zero for zero in vanishing(row)] for row in matrix]):
        yield [[matrix[i][j] for j in members] for i in members]


def leading_roots(block: Matrix, values: Mapping[str, float], rank: int) -> list[Expr]:
    """The largest real root of each factor of the block's characteristic polynomial."""
    if len(block) == 1:
        return [factored(block[0][0], values)]
    if len(block) > LARGEST_BLOCK:
        raise TooLong
    form = Factoring(characteristic_polynomial(block, _EIGENVALUE, rank), {**values, _EIGENVALUE.name: 1.0})
    unknown = form.atoms.index(_EIGENVALUE)
    factors = [coefficients(factor, unknown) for factor, _ in form.numerator.factor()[1]]
    return [_largest_root(form, factor) for factor in factors if _may_have_a_real_root(form, factor)]


def _may_have_a_real_root(form: Factoring, polynomial: list[Polynomial]) -> bool:
    """The spectral radius is itself a root, so a complex pair, as a ring of patches has, can be left out."""
    if len(polynomial) == 3:
        c, b, a = polynomial
        return not form.is_negative(b * b - 4 * a * c)
    return len(polynomial) > 1


def _largest_root(form: Factoring, polynomial: list[Polynomial]) -> Expr:
    constant, *middle, leading = polynomial
    if all(coefficient.is_zero() for coefficient in middle):
        return form.ratio(-constant, leading) ** sympy.Rational(1, len(middle) + 1)
    if len(middle) == 1:
        half_trace = form.ratio(-middle[0], 2 * leading)
        return half_trace + sympy.sqrt(half_trace**2 - form.ratio(constant, leading))
    raise NoClosedForm(f"R0 is a root of a polynomial of degree {len(middle) + 1}. {_NUMBER_INSTEAD}")
