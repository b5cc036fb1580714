"""Print the microseconds that heyoka takes for 200 years of forced measles, from one start and in logarithms.

heyoka has an environment of its own, so this file imports nothing of the project.
"""

import time

import heyoka
import numpy as np

susceptible, log_exposed, log_infectious = heyoka.make_vars("s", "e", "i")
contact = 1800 * (1 + heyoka.par[0] * heyoka.cos(2 * np.pi * heyoka.time))
per_exposed = heyoka.exp(log_infectious - log_exposed)
rates = {
    susceptible: 0.02 - (0.02 + contact * heyoka.exp(log_infectious)) * susceptible,
    log_exposed: contact * susceptible * per_exposed - 35.86,
    log_infectious: 35.84 / per_exposed - 100.02,
}
width = 2 * heyoka.recommended_simd_size()
stepper = heyoka.taylor_adaptive_batch(list(rates.items()), np.zeros((3, width)), tol=1e-8)
times = []
for _ in range(3):
    began = time.process_time()
    for forcings in np.linspace(0, 0.2, 256).reshape(-1, width):
        stepper.set_time(0.0)
        stepper.pars[0], stepper.state[:] = forcings, [[0.056], [np.log(5e-4)], [np.log(2e-4)]]
        stepper.propagate_until(200.0)
    times.append((time.process_time() - began) / 256 * 1e6)
print(min(times))
