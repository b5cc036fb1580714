"""The states that a scenario gives in [disease_free] and [initial], as formulas in the parameters."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from sweep.algebra.graph import ZERO, Node, substitute
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.equations import Equations
from sweep.algebra.reading.read import Start
from sweep.algebra.translation import to_nodes
from sweep.errors import InputError
from sweep.scenario.expressions import tree
from sweep.scenario.expressions.tree import Expression, Name
from sweep.scenario.model import Model


def disease_free_formulas(model: Model) -> list[Node]:
    """Return [disease_free], or else [initial] evaluated with the infected compartments at 0."""
    if model.disease_free is not None:
        return _state(model, model.disease_free)
    return _state(model, {**(model.initial or {}), **dict.fromkeys(model.infected, tree.ZERO)})


def starting_formulas(model: Model) -> list[Node]:
    """Return the state that sets the conserved totals: [disease_free], which must be at rest, or else [initial]."""
    return _state(model, model.disease_free or model.initial or {})


def _state(model: Model, table: Mapping[str, Expression]) -> list[Node]:
    formulas = {**dict.fromkeys(model.equations, tree.ZERO), **table, **model.definitions}
    return to_nodes(map(Name, model.equations), formulas)


def describe_start(model: Model, equations: Equations) -> Start:
    balanced = True
    if equations.sums:
        state = dict(zip(model.compartments, evaluate(starting_formulas(model), model.values), strict=True))
        wholes, parts = (evaluate(list(side), state) for side in (equations.sums, equations.sums.values()))
        balanced = np.allclose(wholes, parts, rtol=1e-9, atol=0)
    return Start(_gives_susceptible(model, equations), balanced)


def _gives_susceptible(model: Model, equations: Equations) -> bool:
    """Tell whether there is a state to take r0 at. An [initial] that leaves out the susceptible is none."""
    if model.disease_free is not None or model.initial is None:
        return model.disease_free is not None
    return _spreads_among(equations, frozenset(model.initial))


@lru_cache(maxsize=256)
def _spreads_among(equations: Equations, given: frozenset[str]) -> bool:
    absent = [equations.states[i] for i in equations.all_susceptible if equations.states[i].name not in given]
    return not absent or equations.spreads(substitute(equations.new_infections, dict.fromkeys(absent, ZERO)))


def missing_state(model: Model, equations: Equations) -> InputError:
    names = model.compartments
    healthy = equations.without_infection(equations.rates)
    from_infection = [i for i in equations.all_susceptible if healthy[i] is ZERO and _gains(equations, i)]
    wanted = [names[i] for i in equations.all_susceptible if i not in from_infection] or [
        names[i] for i in equations.all_susceptible
    ]
    wanted = [name for name in wanted if name not in (model.initial or {})]
    size = '"N"' if "N" in model.parameters and len(wanted) == 1 else "1000  # how many there are"
    lines = [f"{name} = {size}" for name in wanted] or [f"{model.infected[0]} = 1e-6"]
    remedy = "Add to [initial]:\n" if model.initial else "Add the table, for example:\n\n[initial]"
    return InputError(
        f"{model.origin or model.name}: [initial]: the equations do not single out one disease-free state, "
        f"as in a closed population, so r0 depends on where the population starts. {remedy}\n"
        + "\n".join(lines)
    )


def _gains(equations: Equations, index: int) -> bool:
    """Tell whether a compartment has an inflow when it is empty, as the recovered do."""
    return substitute([equations.rates[index]], {equations.states[index]: ZERO})[0] is not ZERO
