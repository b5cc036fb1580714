"""libRoadRunner and a SciPy loop on `seirs-saturated`: their speed, and how many equilibria they find.

Each peer has a compiled or exact model, no reset between points, and starts scaled to the true equilibria.
libRoadRunner is tried with each of its steady-state solvers, with and without a simulation first.
"""

import re
from functools import partial

import numpy as np

import sweep
from sweep.scenario.expressions.printer import to_text
from tests.benchmarks.kernel import MODEL, SHAPE, warm_kernel
from tests.benchmarks.structures import sample_of, scipy_loop, share_found
from tests.benchmarks.timing import best_in_turns, grid_points
from tests.plain import PlainModel


def roadrunner_model(scenario):
    import roadrunner

    def renamed(text):
        return re.sub(r"\b[A-Za-z]\w*", r"x_\g<0>", text)  # SBML keeps names such as Lambda for itself

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner = roadrunner.RoadRunner()
    runner.addCompartment("population", 1, False)
    for name, value in scenario.values.items():
        runner.addParameter(renamed(name), value, False)
    for name in scenario.compartments:
        runner.addSpeciesAmount(renamed(name), "population", 1, True, False, "", False)
    for name, rate in scenario.equations.items():
        runner.addReaction(f"rate_{name}", [], [renamed(name)], renamed(to_text(rate)), False)
    runner.regenerateModel()
    return runner


def roadrunner_loop(runner, points, starts, solver, simulating):
    runner.setSteadyStateSolver(solver)
    settings = runner.getSteadyStateSolver()
    settings.setValue("auto_moiety_analysis", False)
    settings.setValue("allow_presimulation", simulating)
    settings.setValue("allow_approx", False)
    model = runner.model
    indices = np.array([model.getGlobalParameterIds().index(f"x_{name}") for name in points[0]], np.int32)
    found = []
    for values in points:
        model.setGlobalParameterValues(indices, np.array(list(values.values())))
        states = []
        for start in starts:
            model.setFloatingSpeciesAmounts(start)
            try:
                runner.steadyState()
            except RuntimeError:
                continue
            state = model.getFloatingSpeciesAmounts()
            if state.min() > -1e-9 and not any(np.abs(state - other).max() < 1e-6 for other in states):
                states.append(state)
                np.linalg.eigvals(runner.getFullJacobian())
        found.append(states)
    return found


def main(n_sampled=300):
    scenario = sweep.load(MODEL)
    points = grid_points(scenario, *SHAPE)
    kernel, result = warm_kernel(scenario, points)
    sample, expected, size = sample_of(points, result, n_sampled)
    plain, runner = PlainModel(scenario), roadrunner_model(scenario)
    starts = plain.starts(64, size)
    peers = {}
    for chosen in (starts[1:2], starts[:3], starts[:12]):
        peers["SciPy fsolve", len(chosen)] = partial(scipy_loop, plain, sample, chosen)
        for solver in ("nleq2", "newton", "newton_linesearch"):
            for simulating in (False, True):
                name = f"libRoadRunner {solver}{', simulating' * simulating}"
                peers[name, len(chosen)] = partial(
                    roadrunner_loop, runner, sample, chosen, solver, simulating
                )
    ours, *theirs = best_in_turns(kernel, *peers.values(), repeats=2)
    ours /= len(result.r0)
    print(f"{MODEL}, one core; {sum(map(len, expected))} equilibria at {n_sampled} sampled points")
    print(f"{'':<46}{'starts':>7}{'ns/point':>12}{'found':>8}{'x episweep':>12}")
    print(f"{'episweep':<46}{'':>7}{ours * 1e9:>12,.0f}")
    for ((name, count), peer), seconds in zip(peers.items(), theirs, strict=True):
        each = seconds / n_sampled
        print(
            f"{name:<46}{count:>7}{each * 1e9:>12,.0f}{share_found(peer(), expected):>8.1%}{each / ours:>12,.0f}"
        )
