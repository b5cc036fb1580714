"""States to start a course from."""

from collections.abc import Mapping, Sequence

import numpy as np

from sweep.algebra.graph import ZERO, Node
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.equations import Equations
from sweep.algebra.translation import to_nodes
from sweep.kernels.compiled_model import Column
from sweep.kernels.dynamics.integrator import Array
from sweep.scenario.expressions import tree
from sweep.scenario.model import Model


def initial_formulas(model: Model) -> list[Node]:
    """[initial], as formulas in the parameters."""
    formulas = {**dict.fromkeys(model.equations, tree.ZERO), **(model.initial or {}), **model.definitions}
    return to_nodes(map(tree.Name, model.equations), formulas)


def state_table(formulas: Sequence[Node], known: Mapping[str, Column], n_points: int) -> Array:
    table = np.empty((len(formulas), n_points))
    for target, value in zip(table, evaluate(formulas, known), strict=True):
        target[:] = value
    return table


def with_infection(equations: Equations, healthy: Array, share: float) -> Array:
    """Each compartment that new infections enter takes this share of the largest group of its susceptible."""
    state, points = healthy.copy(), np.arange(healthy.shape[1])
    for index, arrival, pool in zip(
        equations.infected, equations.new_infections, equations.susceptible, strict=True
    ):
        if pool:
            donors = np.array(pool)[healthy[list(pool)].argmax(axis=0)]
            moved = share * state[donors, points]
            state[donors, points] -= moved
            state[index] += moved
        elif arrival is not ZERO:
            largest = healthy.max(axis=0)
            state[index] += share * np.where(largest > 0, largest, 1)
    return state
