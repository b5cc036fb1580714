"""Each bundled model beside a SciPy `fsolve` loop with as few starts as find the same equilibria.

The loop has the exact Jacobian, and its starts are scaled to the true equilibria, which a user would not know.
"""

from functools import partial

import numpy as np

import sweep
from sweep.kernels.solver import Solver
from sweep.scenario.catalogue import bundled_files
from tests.benchmarks.kernel import warm_kernel
from tests.benchmarks.timing import best_in_turns, grid_points
from tests.kernels.models import at, equilibria_at
from tests.plain import PlainModel, same_state

START_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


def scipy_loop(plain, points, starts):
    """The equilibria at each point. Their eigenvalues are computed too, as the kernel does."""
    found = [plain.search(values, starts) for values in points]
    for values, states in zip(points, found, strict=True):
        for state in states:
            plain.eigenvalues(state, values)
    return found


def share_found(found, expected):
    return np.mean(
        [
            any(same_state(state, other) for other in candidates)
            for candidates, states in zip(found, expected, strict=True)
            for state in states
        ]
    )


def sample_of(points, result, count):
    """Some of the points, their equilibria, and each compartment's typical size."""
    chosen = np.random.default_rng(0).choice(len(result.r0), count, replace=False)
    expected = [[state for _, state in equilibria_at(result, point)] for point in chosen]
    states = np.array([state for states in expected for state in states])
    size = np.array([np.median(column[column > 0]) if column.any() else 0 for column in states.T])
    return [at(points, point) for point in chosen], expected, size


def fewest_starts(plain, sample, expected, size):
    """The shortest list that finds 99% of the equilibria, or else as many as the longest does."""
    if plain.scenario.disease_free is not None:
        return expected[0], 1.0
    shares = {}
    for count in START_COUNTS:
        shares[count] = share_found(scipy_loop(plain, sample, plain.starts(64, size)[:count]), expected)
        if shares[count] >= 0.99:
            break
    count = max(shares, key=shares.get)
    return plain.starts(64, size)[:count], shares[count]


def compare(name, n_sampled):
    scenario = sweep.load(name)
    solver, plain = Solver(scenario), PlainModel(scenario)
    side = round((32_768 if solver.complete else 1024) ** (1 / len(scenario.grid)))
    points = grid_points(scenario, *[side] * len(scenario.grid))
    kernel, result = warm_kernel(scenario, points)
    sample, expected, size = sample_of(points, result, n_sampled)
    starts, share = fewest_starts(plain, sample, expected, size)
    fast, slow = best_in_turns(kernel, partial(scipy_loop, plain, sample, starts), repeats=3)
    ours, theirs = len(result.r0) / fast, n_sampled / slow
    print(
        f"{name:<21}{solver.method:<11}{ours:>12,.0f}{theirs:>9,.0f}"
        f"{len(starts):>8}{share:>7.0%}{ours / theirs:>9,.0f}",
        flush=True,
    )


def main(names=None, n_sampled=60):
    print("Points a second on one core, over each scenario's own ranges")
    print(f"{'scenario':<21}{'method':<11}{'episweep':>12}{'fsolve':>9}{'starts':>8}{'found':>7}{'ratio':>9}")
    for name in names or bundled_files():
        compare(name, n_sampled)
