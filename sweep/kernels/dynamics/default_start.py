"""Where a course starts, for `simulate` and for sweeps alike."""

from collections.abc import Mapping

import numpy as np

from sweep.algebra.graph import ZERO
from sweep.algebra.reading.equations import Equations
from sweep.algebra.reading.stated_state import disease_free_formulas
from sweep.arrays import FloatArray, FloatOrArray
from sweep.kernels.choose import solver_for
from sweep.kernels.dynamics.starts import initial_formulas, state_table, with_infection
from sweep.kernels.solutions import Solutions
from sweep.scenario.scenario import Scenario

_SEED = 1e-4  # the share of the susceptible who start infected, if the scenario does not say


class DefaultStart:
    """Where an outbreak starts: at [initial] if that gives anyone uninfected, or else beside the disease-free state."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._given = scenario, initial_formulas(scenario)
        self._equations = Equations.of(scenario)
        self._is_whole = any(name not in scenario.infected for name in scenario.initial or ())
        gives_infection = any(self._given[index] is not ZERO for index in self._equations.infected)
        self._seeded = not self._is_whole and not gives_infection
        self.has_infection = self._seeded or gives_infection
        self.needs_equilibria = not self._is_whole and scenario.disease_free is None

    def __str__(self) -> str:
        if self._seeded:
            return f"the disease-free state, with 1 in {1 / _SEED:,.0f} of the susceptible infected,"
        return (
            "[initial]" if self._is_whole else "the disease-free state, with the infected of [initial] added,"
        )

    def states(
        self, values: Mapping[str, FloatOrArray], n_points: int, found: Solutions | None = None
    ) -> FloatArray:
        """Return an array (compartment, point). `found` holds the equilibria, if they are solved already."""
        scenario = self._scenario
        known = {**scenario.values, **values}
        given = state_table(self._given, known, n_points)
        if self._is_whole:
            return given
        if self.needs_equilibria:
            healthy = found.equilibrium[0] if found else solver_for(scenario).disease_free(values)
            healthy = healthy * np.ones(n_points)
        else:
            healthy = state_table(disease_free_formulas(scenario), known, n_points)
        if not self._seeded:
            return np.asarray(healthy + given)
        largest = healthy.max(axis=0)
        return with_infection(self._equations, healthy, _SEED, np.where(largest > 0, largest, 1))
