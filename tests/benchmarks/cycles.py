"""Maps of stable cycles on one core, beside a loop over SciPy's `solve_ivp`, and the time for whole branches.

The loop has the same starts. It follows each with LSODA, at a tolerance of 1e-7, until the
peaks show it to be within 1e-5 of a cycle, or until it is as near a stable equilibrium as the search requires.
"""

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import sweep
from sweep.kernels.dynamics.stable_cycles import StableCycles
from sweep.kernels.dynamics.starts import cycle_starts
from tests.benchmarks.timing import best_in_turns, best_seconds, grid_points
from tests.kernels.dynamics.outside import Outside, load

ACCURACY = 1e-5
# A stretch of a few periods, after which the loop looks at its peaks.
MAPS = {"hospital-capacity": 600, "sirs-sigmoid": 60, "sirs-quadratic": 60}
BRANCHES = (*MAPS, "seirs-power", "fox-rabies")


def scipy_peak(outside, values, state, stable, stretch):
    """The peak of the cycle that the course settles on, or NaN."""
    parameters, peaks = outside._parameters(values), []

    def rates(_, state):
        return outside._tallied(state.tolist(), parameters)[:-1]

    def peak(_, state):
        return outside._growth(state.tolist(), parameters)

    peak.direction = -1
    for _ in range(500):
        if any(np.allclose(state, rest, rtol=3e-3, atol=1e-9) for rest in stable):
            break
        try:
            course = solve_ivp(rates, (0, stretch), state, "LSODA", rtol=1e-7, atol=1e-14, events=peak)
        except ValueError:  # at rest, SciPy cannot bracket a change of sign that is only noise
            break
        state = course.y[:, -1]
        peaks += [event @ outside.observed for event in course.y_events[0]]
        if len(peaks) > 2 and not np.isclose(peaks[-1], stable @ outside.observed, rtol=3e-3).any():
            before, last = np.diff(peaks[-3:])
            # What is left of a geometric series.
            if abs(last) < ACCURACY * peaks[-1] * max(1 - abs(last / (before or 1)), 0.01):
                return peaks[-1]
    return np.nan


def scipy_loop(outside, cases, stretch):
    return [
        np.fmax.reduce([scipy_peak(outside, values, start, stable, stretch) for start in starts])
        for values, starts, stable in cases
    ]


def cases_at(search, sample):
    """The values, starts and stable equilibria of each point. The loop gets these for nothing."""
    returns, found = search.returns(sample)
    with np.errstate(all="ignore"):
        starts, points = cycle_starts(search.scenario, returns, found)
    return [
        (
            {name: column[k] for name, column in sample.items()},
            starts.T[points == k],
            found.equilibrium[found.stable[:, k], :, k],
        )
        for k in range(returns.n_points)
    ]


def measure_map(name, size, n_sampled):
    scenario = load(name)
    points, search = grid_points(scenario, size, size), StableCycles(scenario)
    chosen = np.random.default_rng(0).choice(size * size, n_sampled, replace=False)
    cases = cases_at(search, {axis: column[chosen] for axis, column in points.items()})
    loop = partial(scipy_loop, Outside(scenario), cases, MAPS[name])
    ours, theirs = best_in_turns(partial(search.solve, points), loop, repeats=1) / [size * size, n_sampled]
    agree = np.isclose(
        search.solve(points).cycle_max[chosen], loop(), rtol=10 * ACCURACY, atol=0, equal_nan=True
    )
    print(f"{name:<21}{ours * 1e3:>10.3f}{theirs * 1e3:>10.1f}{theirs / ours:>8,.0f}{agree.mean():>8.0%}")


def main(size=32, n_sampled=24, maps=MAPS, branches=BRANCHES):
    print(
        f"Stable cycles on a {size} x {size} map, one core, in ms a point; SciPy at {n_sampled} sampled points"
    )
    print(f"{'scenario':<21}{'episweep':>10}{'SciPy':>10}{'ratio':>8}{'agree':>8}")
    for name in maps:
        measure_map(name, size, n_sampled)
    print(f"\nAll branches along the first axis\n{'scenario':<21}{'cycles':>8}{'seconds':>9}")
    for name in branches:
        scenario = load(name)
        follow = partial(sweep.cycles, scenario, next(iter(scenario.grid)))
        print(f"{name:<21}{len(follow()):>8}{best_seconds(follow, 2):>9.2f}")


if __name__ == "__main__":
    main()
