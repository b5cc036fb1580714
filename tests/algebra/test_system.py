"""What the equations alone say about a model: conserved totals and closed populations."""

import numpy as np
import pytest

import sweep
from sweep.errors import InputError
from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.support import ROOT

SIRS = """
infected = ["I"]
[equations]
S = "-beta*S*I/(S + I + R) + w*R"
I = "beta*S*I/(S + I + R) - gamma*I"
R = "gamma*I - w*R"
[parameters]
beta = 0.6
gamma = 0.2
w = 0.05
"""
SIR = SIRS.replace(" + w*R", "").replace(" - w*R", "").replace("w = 0.05\n", "")


@pytest.fixture
def solver_for(tmp_path):
    def build(text):
        (tmp_path / "model.toml").write_text(text)
        return Solver(sweep.load(tmp_path / "model.toml"))

    return build


@pytest.mark.parametrize("total", [3e-9, 900, 3e10])
def test_a_conserved_total_comes_from_the_initial_state(solver_for, total):
    result = solver_for(f"{SIRS}[initial]\nS = {total * 0.9}\nI = {total * 0.1}").solve({})
    np.testing.assert_allclose(
        result.equilibrium[:2, :, 0] / total, [[1, 0, 0], [1 / 3, 2 / 15, 8 / 15]], rtol=1e-12
    )
    np.testing.assert_allclose(result.eigenvalues[0, :, 0], [0.4, -0.05], rtol=1e-12)
    assert result.regime[0] == Regime.ENDEMIC


def test_a_conserved_total_must_be_given(solver_for):
    with pytest.raises(InputError, match=r"conserve the total of S, I, R.*\[initial\]"):
        solver_for(SIRS)


def test_a_closed_population_is_judged_at_its_stated_state(solver_for):
    result = solver_for(f"{SIR}[disease_free]\nS = 600\nR = 400").solve({"beta": [0.2, 0.6]})
    np.testing.assert_allclose(result.r0, [0.6, 1.8], rtol=1e-12)
    np.testing.assert_allclose(result.eigenvalues[0, 0], [-0.08, 0.16], rtol=1e-12)
    assert list(result.regime) == [Regime.DISEASE_FREE, Regime.UNSTABLE]


def test_r0_is_taken_at_the_largest_state_that_is_stable_without_the_disease():
    scenario = sweep.load(ROOT / "tests/models/allee.toml")
    result = Solver(scenario).solve({"A": [100.0, 2000.0]})
    np.testing.assert_allclose(result.equilibrium[0, 0], [1000, 2000], rtol=1e-12)
    np.testing.assert_allclose(result.r0, [1 / 0.7, 2 / 0.7], rtol=1e-12)


def test_the_algebraic_method_is_refused_where_it_does_not_apply():
    with pytest.raises(InputError, match="do not reduce to polynomials"):
        Solver(sweep.load("sirs-sigmoid"), "algebraic")
