"""Conserved totals, which set the equilibria as parameters do, and so are stated beside them."""

from collections.abc import Iterable

import numpy as np

from sweep.algebra.system import System
from sweep.scenario.model import Scenario


def fixed_totals(scenario: Scenario, varied: Iterable[str]) -> list[str]:
    """Such as `S + I + R = 1000`. A total that follows one of the `varied` axes is left out."""
    if scenario.disease_free is not None or scenario.initial is None:
        return []
    start, totals = scenario.start(), []
    moved = [scenario.start({name: np.array(scenario.grid[name].values)}) for name in varied]
    for law in System.of(scenario).laws:
        weights = {name: float(w) for name, w in zip(scenario.compartments, law.weights, strict=True) if w}
        total, *others = (sum(w * state[name] for name, w in weights.items()) for state in (start, *moved))
        if all(np.allclose(other, total, rtol=1e-9, atol=0) for other in others):
            terms = " + ".join(name if w == 1 else f"{w:g} {name}" for name, w in weights.items())
            totals.append(f"{terms.replace('+ -', '- ')} = {total:.9g}")
    return totals
