"""States to start a course from, in the search for cycles."""

from collections.abc import Mapping, Sequence

import numpy as np

from sweep.algebra.graph import ZERO, Node
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.equations import Equations
from sweep.algebra.translation import to_nodes
from sweep.arrays import FloatArray, FloatOrArray, IndexArray
from sweep.kernels.dynamics.return_map import ReturnMap
from sweep.kernels.solutions import Solutions
from sweep.scenario.expressions import tree
from sweep.scenario.model import Model

# The infection at a start, over that at the equilibrium beside it.
_BESIDE_UNSTABLE = 1.05
_AROUND_STABLE = 4.0
_LARGE_OUTBREAK = 0.1  # of the susceptible
_TRACE = 1e-6  # of the infection: what an absent compartment gets, so that it can invade
_HALVINGS = 8


def initial_formulas(model: Model) -> list[Node]:
    """Return [initial] as formulas in the parameters, with 0 for what it leaves out."""
    formulas = {**dict.fromkeys(model.equations, tree.ZERO), **(model.initial or {}), **model.definitions}
    return to_nodes(map(tree.Name, model.equations), formulas)


def state_table(formulas: Sequence[Node], known: Mapping[str, FloatOrArray], n_points: int) -> FloatArray:
    table = np.empty((len(formulas), n_points))
    for target, value in zip(table, evaluate(formulas, known), strict=True):
        target[:] = value
    return table


def with_infection(equations: Equations, healthy: FloatArray, share: float, size: FloatArray) -> FloatArray:
    """Seed each compartment that infection enters with a share of its largest susceptible group, or of `size`."""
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
            state[index] += share * size
    return state


def cycle_starts(model: Model, returns: ReturnMap, found: Solutions) -> tuple[FloatArray, IndexArray]:
    """Return the starts (free compartment, run) from which to seek stable cycles, and the point of each.

    Courses leave each unstable equilibrium, and both sides of a saddle. Others come from far outside, to meet a
    cycle around a stable equilibrium.
    """
    equations, free = Equations.of(model), returns.equations
    observed = (free.weights != 0)[:, None]
    pairs = []  # a state that is known to be valid, and the start that is wanted
    for whole, stable, spectrum in zip(found.equilibrium, found.stable, found.eigenvalues, strict=True):
        state = whole[free.kept]
        state = np.where(free.weights @ state > 0, state, np.nan)
        saddle = ~stable & (spectrum[0].imag == 0)
        for factor in (
            np.where(stable, _AROUND_STABLE, _BESIDE_UNSTABLE),
            np.where(saddle, 1 / _BESIDE_UNSTABLE, np.nan),
        ):
            pairs.append((state, state * np.where(observed, factor, 1)))
    healthy = found.equilibrium[0]
    if equations.transmits:
        outbreak = with_infection(equations, healthy, _LARGE_OUTBREAK, returns.size)
        pairs.append((healthy[free.kept], outbreak[free.kept]))
    else:
        pairs.append((healthy[free.kept], healthy[free.kept] + _LARGE_OUTBREAK * returns.size * observed))
    if model.initial:
        given = state_table(initial_formulas(model), returns.known, returns.n_points)[free.kept]
        pairs.append((given, given))
    # With no equilibrium to go by, any start is better than none.
    ones = np.ones((len(free.kept), 1)) * np.where(np.isnan(found.equilibrium).all(axis=(0, 1)), 1, np.nan)
    pairs.append((0 * ones, ones))
    bases, starts = (np.concatenate(side, axis=1) for side in zip(*pairs, strict=True))
    points = np.tile(np.arange(returns.n_points), len(pairs))
    chosen = np.isfinite(starts).all(axis=0) & (free.weights @ starts > 0)
    return _valid(returns, bases[:, chosen], starts[:, chosen], points[chosen])


def _valid(
    returns: ReturnMap, bases: FloatArray, starts: FloatArray, points: IndexArray
) -> tuple[FloatArray, IndexArray]:
    """Draw each start towards its base until no compartment is negative, not even an implied one such as 1 - I - R."""
    free = returns.equations
    starts = np.where(starts == 0, _TRACE * (free.weights @ starts), starts)
    for _ in range(_HALVINGS):
        least = returns.evaluate(free.compartments, starts, points).min(axis=0)
        valid = (least >= 0) & (returns.evaluate(free.incidence, starts, points) >= 0).all(axis=0)
        if valid.all():
            break
        starts = np.where(valid, starts, (bases + starts) / 2)
    return starts[:, valid], points[valid]
