"""The cheapest mix for many districts on one core, beside differential evolution, and doses over 18 age bands.

Set SWEEP_CONTACTS to the CSV file of an 18 x 18 contact matrix to use that in place of a synthetic one.
"""

import os
import time

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

import sweep
from tests.analysis.optimise.models import CONTROLS, QUADRATIC, three_controls

ACCURACY = 1e-5


def evolved(scenario, cheapest, seed):
    """Return the seconds that SciPy takes to come within the accuracy. It is told the answer, to stop at once."""

    def r0(mix):
        return sweep.point(scenario.replace(p=mix[0], tau=mix[1], m=mix[2])).r0

    def reached(intermediate_result):
        return intermediate_result.fun <= cheapest * (1 + ACCURACY)

    start = time.perf_counter()
    found = differential_evolution(
        lambda mix: 10 * mix[0] ** 2 + 25 * mix[1] ** 2 + 8 * mix[2] ** 2,
        [(0, 0.95), (0, 1), (0, 0.6)],
        constraints=NonlinearConstraint(r0, -np.inf, 1),
        callback=reached,
        tol=0,
        polish=False,
        rng=seed,
    )
    assert abs(found.fun / cheapest - 1) <= ACCURACY
    return time.perf_counter() - start


def districts(number):
    scenario, betas = three_controls(), np.random.default_rng(0).uniform(0.8, 2, number)
    sweep.optimise(scenario, CONTROLS, QUADRATIC, cases={"beta": betas[:2]})
    start = time.perf_counter()
    table = sweep.optimise(scenario, CONTROLS, QUADRATIC, cases={"beta": betas}, workers=1)
    ours = time.perf_counter() - start
    theirs = evolved(scenario.replace(beta=betas[0]), table.cost[0], 0)
    print(f"{number} districts with three controls, on one thread: {ours:.1f} s")
    print(
        f"one district by differential_evolution over sweep.point, to {ACCURACY:g}: {theirs:.1f} s, "
        f"{theirs / (ours / number):,.0f} times as long"
    )


def doses():
    """Measles with ageing, in which the susceptible of each band are vaccinated at a rate of its own."""
    bands = np.arange(18)
    contacts = {"values": (0.4 + 6 * np.exp(-abs(bands[:, None] - bands)) / (1 + 0.2 * bands)).tolist()}
    contacts = {"file": os.environ["SWEEP_CONTACTS"]} if "SWEEP_CONTACTS" in os.environ else contacts
    scenario = sweep.load(
        {
            "infected": ["E", "I"],
            "groups": {"age": {"indices": ["i", "j"], "size": 18}},
            "definitions": {"N[i]": "S[i] + E[i] + I[i] + R[i]", "force[i]": "30*sum(j, C[i,j]*I[j]/N[j])"},
            "equations": {
                "S[i]": "0.2*S[i-1] - (force[i] + v[i] + 0.21)*S[i]",
                "S[1]": "1.2e7 - (force[1] + v[1] + 0.21)*S[1]",
                "E[i]": "0.2*E[i-1] + force[i]*S[i] - 45.21*E[i]",
                "I[i]": "0.2*I[i-1] + 45*E[i] - 52.21*I[i]",
                "R[i]": "0.2*R[i-1] + 52*I[i] + v[i]*S[i] - 0.21*R[i]",
                "R[1]": "1.2e7 + 52*I[1] + v[1]*S[1] - 0.21*R[1]",
            },
            "parameters": {"C": {"over": ["age", "age"], **contacts}, "v": {"over": "age", "values": 0}},
        }
    )
    start = time.perf_counter()
    row = sweep.optimise(scenario, "v=0:10", "sum(i, v[i]*S[i])", workers=1).iloc[0]
    seconds = time.perf_counter() - start
    print(
        f"the fewest doses over 18 bands, with any compiling: {seconds:.1f} s ({row.cost:,.0f}, {row.status})"
    )


def main(number=500):
    districts(number)
    doses()


if __name__ == "__main__":
    main()
