"""The state of a model at given times, for a batch of points."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.graph import total
from sweep.algebra.reading.equations import Equations
from sweep.arrays import FloatArray
from sweep.kernels.dynamics.integrator import IntegrationResult, Integrator, parameter_columns
from sweep.kernels.dynamics.plan import ODESystem
from sweep.scenario.scenario import Scenario

_TOLERANCE = 1e-11
MOST_STEPS = 1_000_000


def trajectories(
    scenario: Scenario, values: Mapping[str, ArrayLike], start: FloatArray, times: FloatArray
) -> IntegrationResult:
    """Integrate the equations as they are typed from `start`, of shape (compartment, point), at time 0."""
    integrator = _integrator(Equations.of(scenario))
    size = np.abs(start).max(axis=0)
    return integrator.run(
        parameter_columns(scenario, integrator.system, values)[0],
        start,
        size=np.where(size > 0, size, 1),
        tolerance=_TOLERANCE,
        most_attempts=MOST_STEPS,
        end=times[-1],
        times=times,
        signed=True,
    )


@lru_cache(maxsize=64)
def _integrator(equations: Equations) -> Integrator:
    infection = total(equations.states[index] for index in equations.infected)
    system = ODESystem(
        states=tuple(equations.states),
        rates=tuple(equations.rates),
        parameters=equations.parameters,
        infected=tuple(equations.infected),
        watched=(infection,),
    )
    return Integrator(system, interpreted=True)
