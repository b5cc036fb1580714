"""Outbreak fields on one core, beside a loop over SciPy's `solve_ivp` and over libRoadRunner.

Each peer runs at the loosest tolerance that gets all three fields to 1e-6 at every sampled point, and SciPy with
its fastest method that does. Both are spared the search for the end: they are told when each outbreak is over.

heyoka joins them if HEYOKA_PYTHON names a Python that has it. It is asked only for the final size.
"""

import json
import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from sweep.kernels.dynamics.outbreaks import Outbreaks
from tests.benchmarks.peers import roadrunner_model
from tests.benchmarks.timing import best_in_turns, best_seconds, grid_points
from tests.kernels.dynamics.outside import load

ACCURACY = 1e-6
N, SIGMA, GAMMA = 1e6, 0.2, 0.125


def rates(_, state, beta):
    """R is left out, and the tally of infections takes its place."""
    s, e, i, _ = state.tolist()
    incidence = beta * s * i / N
    return [-incidence, incidence - SIGMA * e, SIGMA * e - GAMMA * i, incidence]


def growth(_, state, beta):
    return beta * state[0] / N - GAMMA


def scipy_outbreak(beta, v, until, method, tolerance, events=(growth,)):
    start = [(1 - v) * N - 10, 0, 10, 0]
    course = solve_ivp(
        rates, (0, until), start, method, args=(beta,), rtol=tolerance, atol=tolerance, events=events
    )
    if not len(course.t_events[0]):
        return 10, 0, course.y[3, -1], course.t[-1]
    return course.y_events[0][0, 1:3].sum(), course.t_events[0][0], course.y[3, -1], course.t[-1]


def exact_outbreak(beta, v):
    """The fields, and the time at which under 1e-7 of the final size is still to come."""

    def over(_, state, beta):
        ratio = beta * state[0] / N / GAMMA
        return ratio * (state[1] + state[2]) - 1e-7 * (1 - ratio) * state[3]

    over.terminal = True
    until = scipy_outbreak(beta, v, 1e7, "DOP853", 1e-12, (growth, over))[-1]
    return *scipy_outbreak(beta, v, 2 * until, "DOP853", 1e-12)[:3], until


def scipy_loop(cases, method, tolerance):
    return [scipy_outbreak(*case, method, tolerance)[:3] for case in cases]


def roadrunner_loop(runner, cases, tolerance, rows=400):
    """The peak is where S falls to N gamma / beta. It is interpolated in a table of the course."""
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
    runner.integrator.maximum_num_steps = 10**6
    found = []
    for beta, v, until in cases:
        runner["x_beta"] = beta
        runner.model.setFloatingSpeciesAmounts(np.array([(1 - v) * N - 10, 0, 10, v * N]))
        time, s, e, i, _ = np.asarray(runner.simulate(0, until, rows)).T
        excess, peak = s - N * GAMMA / beta, (10, 0)
        if excess[0] > 0:
            near = slice(*(max((excess > 0).sum(), 4) + np.array([-4, 4])))
            fit = np.polyfit(excess[near] / N, np.column_stack([(e + i)[near], time[near]]), 6)
            peak = fit[-1]
        found.append((*peak, s[0] - s[-1]))
    return found


def error(found, exact):
    return (np.abs(np.subtract(found, exact)) / np.where(exact == 0, 1, exact)).max()


def loosest(loop, exact):
    """The loop at the loosest tolerance that is accurate enough, or else at the tightest."""
    for tolerance in 10.0 ** -np.arange(6, 13):
        if error(loop(tolerance), exact) <= ACCURACY:
            break
    return tolerance, partial(loop, tolerance)


def heyoka_row(cases, exact, ours):
    if not (python := os.environ.get("HEYOKA_PYTHON")):
        return "heyoka is left out: HEYOKA_PYTHON is not set."
    for tolerance in 10.0 ** -np.arange(6, 13):
        command = [python, Path(__file__).with_name("heyoka_outbreaks.py")]
        printed = subprocess.check_output(
            command, input=json.dumps([N, SIGMA, GAMMA, cases, tolerance]), text=True
        )
        each, sizes = json.loads(printed)
        if (worst := error(sizes, exact[:, 2])) <= ACCURACY:
            break
    return (
        f"{'heyoka, final size':<22}{tolerance:>10.0e}{worst:>9.0e}{each * 1e6:>11,.1f}{each / ours:>12,.2f}"
    )


def main(size=200, n_sampled=60):
    scenario = load("outbreak-seir")
    points, outbreaks = grid_points(scenario, size, size), Outbreaks(scenario)
    sample = np.random.default_rng(0).choice(size * size, n_sampled, replace=False)
    pairs = [(points["beta"][k].item(), points["v"][k].item()) for k in sample]
    exact = np.array([exact_outbreak(*pair) for pair in pairs])
    cases, exact = [(*pair, until) for pair, until in zip(pairs, exact[:, 3], strict=True)], exact[:, :3]
    scipy = {
        f"SciPy {method}": loosest(partial(scipy_loop, cases, method), exact)
        for method in ("LSODA", "DOP853", "RK45")
    }
    fastest = min(scipy, key=lambda name: best_seconds(scipy[name][1], 1))
    peers = {
        fastest: scipy[fastest],
        "libRoadRunner CVODE": loosest(partial(roadrunner_loop, roadrunner_model(scenario), cases), exact),
    }
    ours, *theirs = best_in_turns(
        partial(outbreaks.solve, points), *(loop for _, loop in peers.values()), repeats=3
    )
    found, ours = outbreaks.solve(points), ours / size**2
    fields = np.column_stack([found.peak, found.peak_time, found.final_size])[sample]
    print(
        f"Peak, its time and final size of a closed SEIR outbreak, one core; errors at {n_sampled} sampled points"
    )
    print(f"{'':<22}{'tolerance':>10}{'error':>9}{'us/point':>11}{'x episweep':>12}")
    print(f"{'episweep':<22}{'':>10}{error(fields, exact):>9.0e}{ours * 1e6:>11,.1f}")
    for (name, (tolerance, loop)), seconds in zip(peers.items(), theirs, strict=True):
        each = seconds / n_sampled
        print(
            f"{name:<22}{tolerance:>10.0e}{error(loop(), exact):>9.0e}{each * 1e6:>11,.1f}{each / ours:>12,.0f}"
        )
    print(heyoka_row(cases, exact, ours))


if __name__ == "__main__":
    main()
