"""A draw beside a row of a grid's table, and Sobol indices beside SALib driving a NumPy formula. One thread."""

import numpy as np

import sweep
from tests.benchmarks.timing import best_in_turns
from tests.support import ROOT


def draws_against_rows(side, repeats):
    scenario = sweep.load("seirs-saturated").replace(
        beta=np.linspace(0.05, 0.15, side), migration=np.linspace(-0.1, 0.1, side)
    )
    random, count = np.random.default_rng(0), side**2
    draws = {"beta": random.uniform(0.05, 0.15, count), "migration": random.uniform(-0.1, 0.1, count)}
    rows, drawn = best_in_turns(
        lambda: sweep.threshold(scenario, "p", workers=1),
        lambda: sweep.threshold(scenario, "p", draws=draws, probability=0.95, workers=1),
        repeats=repeats,
    )
    print(
        f"{count:,} lines: {1e6 * rows / count:.1f} us a row of a grid, {1e6 * drawn / count:.1f} us a draw, "
        f"ratio {drawn / rows:.2f}"
    )


def sobol_against_salib(samples, repeats):
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    scenario = sweep.load(ROOT / "tests" / "reference" / "models" / "uncertain-sir.toml")
    problem = {"num_vars": 3, "names": ["beta", "v", "gamma"], "bounds": [[0.5, 1.3], [0.1, 0.5], [0.1, 0.3]]}
    found = {}

    def ours():
        table = sweep.sensitivity(scenario, method="sobol", samples=samples, workers=1)
        found["ours"] = table.set_index("parameter").total[problem["names"]].to_numpy()

    def theirs():
        beta, v, gamma = sample(problem, samples, calc_second_order=False, seed=0).T
        r0 = beta * (1 - v) / (gamma + 0.001)
        found["theirs"] = analyze(problem, r0, calc_second_order=False, seed=0)["ST"]

    own, other = best_in_turns(ours, theirs, repeats=repeats)
    print(
        f"Sobol indices of r0 with intervals, {samples:,} samples: {own:.2f} s; SALib with NumPy {other:.2f} s; "
        f"total indices differ by {abs(found['ours'] - found['theirs']).max():.1g}"
    )


def main(side=128, samples=2**20, repeats=3):
    draws_against_rows(side, repeats)
    sobol_against_salib(samples, 1)


if __name__ == "__main__":
    main()
