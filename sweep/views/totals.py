"""Conserved totals, which set the equilibria as parameters do, and so are stated beside them."""

from collections.abc import Collection

import numpy as np

from sweep.algebra.reading.assumptions import total_text
from sweep.algebra.system import System
from sweep.scenario.scenario import Scenario
from sweep.views.drawing.labels import symbol
from sweep.views.drawing.typeset import number


def fixed_totals(scenario: Scenario, varied: Collection[str]) -> list[str]:
    """Such as `S + I + R = 1000`. A total that follows one of the `varied` axes is left out."""
    if scenario.disease_free is None and scenario.initial is None:
        return []
    scenario = scenario.spanned()
    varied = [name for name in varied if name in scenario.grid]
    system, totals = System.of(scenario.along(*varied)), []
    start = system.input_values(scenario, {})
    moved = [system.input_values(scenario, {name: np.array(scenario.grid[name].values)}) for name in varied]
    for law in system.laws:
        total = start[law.total.name]
        if all(np.allclose(other[law.total.name], total, rtol=1e-9, atol=0) for other in moved):
            terms = total_text(scenario, law.weights).split(" ")
            text = " ".join(symbol(scenario, term) if term in scenario.equations else term for term in terms)
            totals.append(f"{text}\xa0=\xa0{number(float(total), 9)}")
    return totals
