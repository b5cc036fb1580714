import numpy as np
import pytest

from sweep.kernels.solver import Solver
from tests.support import model

SIZE = 7
DRAW = np.random.default_rng(0)
CONTACTS = {
    "dense": DRAW.random((SIZE, SIZE)),
    "periodic": np.roll(np.diag(DRAW.random(SIZE)), 1, axis=0),
    "reducible": np.triu(DRAW.random((SIZE, SIZE))),
    "nearly apart": np.diag(DRAW.random(SIZE)) + 1e-12,
}


@pytest.mark.parametrize("kind", CONTACTS)
def test_r0_of_many_groups_is_the_spectral_radius(kind):
    names = [f"c{i}{j}" for i in range(SIZE) for j in range(SIZE)]
    equations = ";".join(
        f"I{i}: (1 - I{i})*({' + '.join(f'c{i}{j}*I{j}' for j in range(SIZE))}) - (g + a)*I{i}"
        + (f" + a*I{i - 1}" if i else "")
        for i in range(SIZE)
    )
    parameters = "; ".join(f"{name}: {1 + number / 64}" for number, name in enumerate([*names, "g", "a"]))
    scenario = model(" ".join(f"I{i}" for i in range(SIZE)), equations, parameters)
    ageing = np.array([0, 1e-3, 0.5])
    values = dict(zip(names, CONTACTS[kind].ravel(), strict=True)) | {"g": 0.3, "a": ageing}
    found = Solver(scenario, "numerical").solve(values, keep=["r0"]).r0
    for r0, a in zip(found, ageing, strict=True):
        transitions = (0.3 + a) * np.eye(SIZE) - a * np.eye(SIZE, k=-1)
        assert r0 == pytest.approx(
            abs(np.linalg.eigvals(CONTACTS[kind] @ np.linalg.inv(transitions))).max(), rel=1e-11
        )
