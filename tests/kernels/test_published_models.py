"""Models of the sizes that people publish, and small ones that mislead a search."""

import math

import numpy as np
import pytest

import sweep
from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.support import ROOT, reference_rows

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")

PUBLISHED = reference_rows("published")
UNPROVED = ("coelho2015-dengue-four", "chitnis2008-malaria")


def load(name):
    return sweep.load(ROOT / "tests" / "reference" / "models" / f"{name}.toml")


def matches(equilibrium, state):
    return all(math.isclose(equilibrium.state[name], value, rel_tol=1e-7) for name, value in state.items())


@pytest.mark.parametrize("row", PUBLISHED, ids=lambda row: row["model"])
def test_a_published_point(row):
    result = sweep.point(load(row["model"]).replace(**row["at"]))
    assert result.r0 == pytest.approx(row["r0"], rel=1e-9)
    assert (result.regime, result.n_equilibria) == (row["regime"], len(row["equilibria"]))
    for expected in row["equilibria"]:
        assert [each.stable for each in result.equilibria if matches(each, expected["state"])] == [
            expected["stable"]
        ]


@pytest.mark.parametrize("row", [row for row in PUBLISHED if not row["at"]], ids=lambda row: row["model"])
def test_a_proof_finds_the_published_equilibria(row):
    solver = Solver(load(row["model"]).along())
    if not solver.complete and row["model"] not in UNPROVED:
        proved = solver.proved({})
        found = sorted(state.tolist() for state in proved.equilibrium[:, :, 0] if state[0] >= 0)
        expected = sorted(list(each["state"].values()) for each in row["equilibria"])
        np.testing.assert_allclose(found, expected, rtol=1e-7)
    else:
        assert solver.complete or solver.proved({}) is None


@pytest.mark.parametrize("name", sorted({row["model"] for row in PUBLISHED}))
def test_hardly_any_point_of_a_published_grid_fails(name):
    scenario = load(name)
    draw = np.random.default_rng(0)
    values = {axis: draw.choice(each.values, 48) for axis, each in scenario.grid.items()}
    assert not (Solver(scenario).solve(values, keep=["regime"]).regime == Regime.FAILED).any()


@pytest.mark.parametrize("row", reference_rows("search"), ids=lambda row: row["model"])
def test_a_model_that_misleads_a_search(row):
    scenario = load(row["model"]).replace(**row.get("at", {})).along()
    found = Solver(scenario).solve({}, branches=8)
    assert found.regime[0] < Regime.MARGINAL
    assert Regime(found.regime[0]).name.lower() == row.get("regime", "disease_free")
    if "n_equilibria" in row:
        assert found.n_equilibria[0] == row["n_equilibria"]
    if "r0" in row:
        assert found.r0[0] == pytest.approx(row["r0"], rel=1e-9)
    for state in row.get("stable", ()):
        places = [scenario.compartments.index(name) for name in state]
        stable = found.equilibrium[found.stable[:, 0], :, 0][:, places]
        assert np.isclose(stable, list(state.values()), rtol=1e-6, atol=0).all(axis=1).any()
