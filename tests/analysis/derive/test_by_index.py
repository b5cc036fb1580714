import re
from itertools import product

import numpy as np
import pytest
import sympy

import sweep
from sweep.analysis.derive.by_index import indexed_formulas
from sweep.analysis.derive.printers import SUM
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.formats.toml_read import from_text

AGES = """
infected = ["E", "I"]
[groups]
age = { indices = ["i", "j"], size = 4 }
[definitions]
"N[i]" = "S[i] + E[i] + I[i] + R[i]"
"met[i]" = "sum(j, C[i,j]*N[j])"
"force[i]" = "beta*sum(j, C[i,j]*I[j]/met[j])"
[equations]
"S[i]" = "a*S[i-1] - force[i]*S[i] - a*S[i]"
"S[1]" = "a - force[1]*S[1] - a*S[1]"
"E[i]" = "a*E[i-1] + force[i]*S[i] - (2 + a)*E[i]"
"I[i]" = "2*E[i] - (1 + a)*I[i]"
"R[i]" = "I[i]*exp(-I[i+1]) - a*sum(j, R[i] - R[j]/8)"
[parameters]
C = { over = ["age", "age"], values = [[1, 2, 0, 4], [5, 6, 7, 8], [2, 0, 1, 3], [1, 1, 9, 2]] }
beta = 3
a = 0.1
"""


def numbers(formula, values, bound):
    """A SymPy formula at these values of its indices."""
    if formula.func == SUM:
        return sum(
            numbers(formula.args[1], values, bound | {formula.args[0].name: each}) for each in range(1, 5)
        )
    if formula.is_Symbol:
        return values.get(member(formula.name, bound), 0)
    return float(
        formula.func(*(numbers(each, values, bound) for each in formula.args)) if formula.args else formula
    )


def member(name, bound):
    stem, _, inside = name.removesuffix("]").partition("[")
    return (
        f"{stem}[{','.join(str(sympy.sympify(each, bound)) for each in inside.split(','))}]"
        if inside
        else name
    )


def filled(entries, names, values):
    matrix, rows = np.zeros((len(names), len(names))), {row for row, _ in entries}
    for (row, column), formula in entries.items():
        letters = sorted(set(re.findall(r"\b[ij]2?\b", f"{row} {column}")))
        for positions in product(range(1, 5), repeat=len(letters)):
            bound = dict(zip(letters, positions, strict=True))
            down, across = member(row, bound), member(column, bound)
            if across in names and (down == row or down not in rows):
                matrix[names.index(down), names.index(across)] += numbers(formula, values, bound)
    return matrix


def at(scenario, state):
    values = scenario.values | dict(zip(scenario.compartments, state, strict=True))
    values |= dict(zip(scenario.indexed.members("C"), scenario.indexed.arrays["C"].values, strict=True))
    return values | {
        name: evaluate(body, values, scenario.definitions) for name, body in scenario.definitions.items()
    }


def complex_step(scenario, state):
    values = at(scenario, state[:, None] + 1e-30j * np.eye(len(state)))
    return np.array([evaluate(rate, values).imag * 1e30 for rate in scenario.equations.values()])


def test_the_indexed_matrices_are_the_derivatives_of_the_model_written_out():
    scenario = from_text(AGES)
    names, found = scenario.compartments, indexed_formulas(scenario, scenario.indexed)
    state = np.random.default_rng(1).uniform(0.2, 1, len(names))
    np.testing.assert_allclose(
        filled(found.jacobian, names, at(scenario, state)), complex_step(scenario, state), atol=1e-12
    )
    state[4:12] = 0
    expected = complex_step(scenario, state)[4:12, 4:12]
    F, V = (filled(entries, scenario.infected, at(scenario, state)) for entries in (found.F, found.V))
    np.testing.assert_allclose(F - V, expected, atol=1e-12)
    np.testing.assert_allclose(F, np.triu(expected, 1), atol=1e-12)


def test_a_large_model_is_shown_with_its_indices():
    derivation = sweep.derive(from_text(AGES))
    assert "F[E[i], I[j]] = C[i,j]*S[i]*beta/met[j]" in repr(derivation)
    assert "E[3]" not in repr(derivation)
    assert r"\sum_{j} C_{i,j} N_{j}" in derivation.to_latex()


@pytest.mark.parametrize("rate", ["min(I[i], 1)", "N[i-1]"])
def test_a_derivative_that_differs_by_member_is_not_given_one_formula(rate):
    scenario = from_text(AGES.replace("I[i]*exp(-I[i+1])", rate))
    assert indexed_formulas(scenario, scenario.indexed).jacobian is None


def test_a_small_model_has_r0_in_the_elements_of_its_arrays():
    stages = """
    infected = ["I"]
    groups.stage = { indices = ["k"], labels = ["early", "50%_late"] }
    parameters = { b = { over = "stage", values = [2, 3] }, g = 1.5 }
    [equations]
    S = "1 - S*sum(k, b[k]*I[k]) - S"
    "I[k]" = "g*I[k-1] - g*I[k]"
    "I[1]" = "S*sum(k, b[k]*I[k]) - g*I[1]"
    """
    derivation = sweep.derive(from_text(stages))
    early, late, g = map(sympy.Symbol, ("b[early]", "b[50%_late]", "g"))
    assert sympy.simplify(derivation.r0 - (early + late) / g) == 0
    assert r"b_{\text{50}\%\_\text{late}}" in derivation.to_latex()
