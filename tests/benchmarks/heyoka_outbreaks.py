"""The outbreaks of `outbreaks.py` in heyoka's vectorised Taylor integrator.

heyoka has an environment of its own, so this file imports nothing of the project. It reads and prints JSON.
"""

import json
import sys
import time

import heyoka
import numpy as np


def final_sizes(size, sigma, gamma, cases, tolerance):
    """Return the seconds a case, and the final sizes. Each case is beta, the share vaccinated, and when to stop."""
    s, e, i = heyoka.make_vars("s", "e", "i")
    incidence, width = heyoka.par[0] * s * i, 2 * heyoka.recommended_simd_size()
    rates = [(s, -incidence), (e, incidence - sigma * e), (i, sigma * e - gamma * i)]
    integrator = heyoka.taylor_adaptive_batch(rates, np.zeros((3, width)), tol=tolerance)
    # Like outbreaks share a batch, as they do on a grid.
    order = np.argsort([until for *_, until in cases])
    beta, v, until = np.resize(np.array(cases)[order], (-(-len(cases) // width) * width, 3)).T
    starts = np.array([1 - v - 10 / size, 0 * v, 10 / size + 0 * v])
    left, times = np.empty(len(beta)), []
    for _ in range(20):
        began = time.perf_counter()
        for first in range(0, len(beta), width):
            batch = slice(first, first + width)
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[0] = starts[:, batch], beta[batch]
            integrator.propagate_until(until[batch])
            left[batch] = integrator.state[0]
        times.append(time.perf_counter() - began)
    return min(times) / len(beta), (size * (starts[0] - left))[np.argsort(order)].tolist()


if __name__ == "__main__":
    print(json.dumps(final_sizes(*json.load(sys.stdin))))
