"""`seirs-saturated` in plain NumPy: a hand-derived quadratic, and batched LAPACK on the equilibria that exist."""

import numpy as np


def numpy_baseline(Lambda, beta, b, mu, psi, delta, phi, alpha, gamma, theta, p, migration):
    """Returns r0, the equilibria (point, branch, state) and their eigenvalues; NaN where a branch is absent."""
    beta, p, migration = np.broadcast_arrays(beta, p, migration)
    m = mu - migration
    leave_s, leave_e, leave_i, leave_r = m + p, m + delta, m + gamma + theta, m + psi
    drain = leave_s - psi * p / leave_r
    free = Lambda / drain
    r0 = beta * free * delta / (leave_e * (leave_i + phi))

    # With u = leave_i + phi + alpha leave_i I, the E and I equations give S = k u (1 + b I) / (beta (1 + alpha I)).
    k, back = leave_e / delta, psi / leave_r
    u0, u1 = leave_i + phi, alpha * leave_i
    c2 = drain * k * u1 * b + beta * (k * u1 - back * theta * alpha)
    c1 = drain * k * (u0 * b + u1) + beta * (k * u0 - back * (phi + theta) - Lambda * alpha)
    c0 = drain * k * u0 - beta * Lambda
    with np.errstate(invalid="ignore"):
        half = -0.5 * (c1 + np.copysign(np.sqrt(c1 * c1 - 4 * c2 * c0), c1))
    roots = half / c2, c0 / half
    infected = np.stack([np.zeros_like(r0), np.maximum(*roots), np.minimum(*roots)], axis=1)
    exists = infected > 0
    exists[:, 0] = True

    at = np.nonzero(exists)[0]
    i, beta, p = infected[exists], beta[at], p[at]
    treated = phi * i / (1 + alpha * i)
    e = (treated + leave_i[at] * i) / delta
    s = (Lambda - leave_e[at] * e + back[at] * (treated + theta * i)) / drain[at]
    r = (treated + theta * i + p * s) / leave_r[at]

    by_s, by_i, treatment = beta * i / (1 + b * i), beta * s / (1 + b * i) ** 2, phi / (1 + alpha * i) ** 2
    jacobian = np.zeros((len(i), 4, 4))
    jacobian[:, 0, 0], jacobian[:, 0, 2], jacobian[:, 0, 3] = -by_s - leave_s[at], -by_i, psi
    jacobian[:, 1, 0], jacobian[:, 1, 1], jacobian[:, 1, 2] = by_s, -leave_e[at], by_i
    jacobian[:, 2, 1], jacobian[:, 2, 2] = delta, -treatment - leave_i[at]
    jacobian[:, 3, 0], jacobian[:, 3, 2], jacobian[:, 3, 3] = p, treatment + theta, -leave_r[at]

    equilibria = np.full((len(r0), 3, 4), np.nan)
    eigenvalues = np.full((len(r0), 3, 4), np.nan, complex)
    equilibria[exists] = np.stack([s, e, i, r], axis=1)
    eigenvalues[exists] = np.linalg.eigvals(jacobian)
    return r0, equilibria, eigenvalues
