"""An SEIRS model with ageing, as a scenario and as the NumPy script that a skilled modeller would write for it."""

import numpy as np

from sweep.scenario.formats.toml_read import from_text

FIXED = {"births": 0.02, "mu": 0.01, "waning": 0.1, "sigma": 45.0, "gamma": 52.0}


def contact_matrix(bands):
    """Synthetic: most contact is with one's own age, and some with a generation apart."""
    apart = abs(np.subtract.outer(range(bands), range(bands)))
    weights = 1 + 6 * np.exp(-apart) + 2 * np.exp(-np.square(apart - bands / 3))
    return (bands * weights / weights.sum(axis=1).mean()).round(4)


def age_scenario(bands):
    fixed = "\n".join(f"{name} = {value}" for name, value in FIXED.items())
    return from_text(f"""
infected = ["E", "I"]
[groups]
age = {{ indices = ["i", "j"], size = {bands} }}
[definitions]
u = "a + mu - migration"
"force[i]" = "beta*sum(j, C[i,j]*I[j])"
[equations]
"S[i]" = "a*S[i-1] + waning*R[i] - force[i]*S[i] - (p + u)*S[i]"
"S[1]" = "births + waning*R[1] - force[1]*S[1] - (p + u)*S[1]"
"E[i]" = "a*E[i-1] + force[i]*S[i] - (sigma + u)*E[i]"
"I[i]" = "a*I[i-1] + sigma*E[i] - (gamma + u)*I[i]"
"R[i]" = "a*R[i-1] + gamma*I[i] + p*S[i] - (waning + u)*R[i]"
[parameters]
C = {{ over = ["age", "age"], values = {contact_matrix(bands).tolist()} }}
a = {bands / 80}
beta = 200
p = 0.1
migration = 0
{fixed}
[grid]
beta = {{ start = 40, stop = 600, num = 8 }}
p = {{ start = 0.01, stop = 0.5, num = 8 }}
migration = {{ start = -0.005, stop = 0.005, num = 4 }}
""")


def numpy_summary(bands, beta, p, migration):
    """r0, prevalence and the leading real part. The prevalence has converged only where r0 is above 1.2."""
    births, mu, waning, sigma, gamma = FIXED.values()
    contacts, ageing, count = contact_matrix(bands), bands / 80, len(beta)
    leaving = ageing + mu - migration
    stay_e, stay_i, stay_r = 1 / (sigma + leaving), 1 / (gamma + leaving), 1 / (waning + leaving)

    def at_rest(forces):
        """Band by band. Each of E, I and R is what ageing brings, plus a multiple of the band's S."""
        state = np.empty((3, bands, count))
        into_s, into_e, into_i, into_r = births, 0, 0, 0
        for band, force in enumerate(forces):
            aged_e, per_e = into_e * stay_e, force * stay_e
            aged_i, per_i = (into_i + sigma * aged_e) * stay_i, sigma * per_e * stay_i
            aged_r, per_r = (into_r + gamma * aged_i) * stay_r, (p + gamma * per_i) * stay_r
            s = (into_s + waning * aged_r) / (force + p + leaving - waning * per_r)
            state[:, band] = s, aged_e + per_e * s, aged_i + per_i * s
            into_s, into_e, into_i = ageing * state[:, band]
            into_r = ageing * (aged_r + per_r * s)
        return state

    identity = np.eye(bands)

    def diagonal(rates):
        return np.reshape(rates, (count, -1, 1)) * identity

    def outflow(rates):
        return diagonal(rates) - ageing * np.eye(bands, k=-1)

    def transmission(s):
        return (beta * s).T[:, :, None] * contacts

    forces = np.zeros((bands, count))
    from_e, from_i = outflow(sigma + leaving), outflow(gamma + leaving)
    generation = transmission(at_rest(forces)[0]) @ np.linalg.solve(from_i, sigma * np.linalg.inv(from_e))
    r0 = abs(np.linalg.eigvals(generation)).max(axis=1)
    forces += 100
    for _ in range(400):
        previous, forces = forces, beta * (contacts @ at_rest(forces)[2])
        if (abs(forces - previous).max(axis=0) < 1e-10 * forces.max(axis=0))[r0 > 1.2].all():
            break
    forces[:, r0 <= 1] = 0
    s, e, i = at_rest(forces)
    infections = transmission(s)
    blocks = {
        (0, 0): -outflow((forces + p + leaving).T),
        (0, 2): -infections,
        (0, 3): waning * identity,
        (1, 0): diagonal(forces.T),
        (1, 1): -from_e,
        (1, 2): infections,
        (2, 1): sigma * identity,
        (2, 2): -from_i,
        (3, 0): diagonal(p),
        (3, 2): gamma * identity,
        (3, 3): -outflow(waning + leaving),
    }
    jacobian = np.zeros((count, 4, bands, 4, bands))
    for (row, column), block in blocks.items():
        jacobian[:, row, :, column] = block
    leading = np.linalg.eigvals(jacobian.reshape(count, 4 * bands, -1)).real.max(axis=1)
    return r0, (e + i).sum(axis=0), leading
