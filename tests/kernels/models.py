"""The models that the kernels are tested on, and random values for them."""

import numpy as np

import sweep
from tests.support import ROOT

PATHS = {
    path.stem: path for folder in ("scenarios", "tests/models") for path in (ROOT / folder).glob("*.toml")
}
OPEN_MODELS = sorted(PATHS.keys() - {"sir-closed", "timed-distancing", "seasonal-measles"})
# These do not reduce to polynomials within the budget.
SEARCHED = (
    "power-incidence",
    "sirs-sigmoid",
    "ten-age-groups",
    "ten-patch",
    "age-contacts",
    "linked-regions",
)


def load(name):
    return sweep.load(PATHS[name])


def random_values(scenario, count, decades=1.0, seed=0):
    """Each parameter within `decades` of its own value, either way. Shares stay below 1."""
    draw = np.random.default_rng(seed)
    values = {}
    for name, parameter in scenario.parameters.items():
        drawn = parameter.value * 10 ** draw.uniform(-decades, decades, count)
        share = parameter.unit == "share" or f"(1 - {name})" in scenario.to_toml()
        values[name] = drawn / (1 + drawn) if share else drawn
    return values


def at(values, point):
    return {name: column[point] for name, column in values.items()}


def equilibria_at(result, point):
    """Pairs of a branch and its state."""
    return [(branch, state) for branch, state in enumerate(result.equilibrium[..., point]) if state[0] >= 0]
