"""Exact values (Groebner bases, 60-digit eigenvalues), through the same kernels that sweep a grid."""

import numpy as np
import pytest

import sweep
from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.plain import spectral_distance
from tests.support import reference_rows


@pytest.mark.parametrize("row", reference_rows("points"), ids=lambda row: f"{row['model']} {row['at']}")
def test_reference_point(row):
    scenario = sweep.load(row["model"])
    result = Solver(scenario).solve(row["at"], branches=6)

    assert Regime(result.regime[0]).name.lower() == row["regime"]
    assert result.n_equilibria[0] == len(row["equilibria"])
    np.testing.assert_allclose(result.r0[0], np.nan if row["r0"] is None else row["r0"], rtol=1e-10)
    first = 1 if row["r0"] is None else 0
    for branch, expected in enumerate(row["equilibria"], first):
        state = [expected["state"][name] for name in scenario.compartments]
        np.testing.assert_allclose(result.equilibrium[branch, :, 0], state, rtol=1e-8)
        eigenvalues = result.eigenvalues[branch, :, 0]
        assert spectral_distance(eigenvalues, [complex(*pair) for pair in expected["eigenvalues"]]) < 1e-7
        assert (np.diff(eigenvalues.real) <= 0).all()
        assert result.stable[branch, 0] == expected["stable"]
    assert np.isnan(result.equilibrium[first + len(row["equilibria"]) :]).all()
