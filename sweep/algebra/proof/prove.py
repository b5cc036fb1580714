"""Every non-negative equilibrium at one set of values, by routes that cannot miss one."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from sweep.algebra.budget import Budget
from sweep.algebra.force_map import force_map
from sweep.algebra.numeric import evaluate
from sweep.algebra.proof.exact_map import MOST_FORCES, exact_map
from sweep.algebra.proof.subdivision import fixed_points
from sweep.algebra.reduction.exact import exact_equilibria
from sweep.algebra.reduction.polynomials import NoReduction, PolynomialSystem
from sweep.algebra.reduction.reduce import polynomial_forms, too_many_forces
from sweep.algebra.system import System

States = list[list[float]]

_MOST_COMPARTMENTS = 32


def has_route(system: System) -> bool:
    """Tell whether a proof is worth trying at any values."""
    found = force_map(system)
    return not system.closed and bool((found and len(found.forces) <= MOST_FORCES) or _forms(system))


def proved_equilibria(
    system: System, values: Mapping[str, float], work: float
) -> tuple[States | None, float]:
    """Return the equilibria, or None if no route ends within `work`, and the work that is left.

    `values` has each of the system's inputs.
    """
    kept = work / 2 if _forms(system) else 0  # for the second route
    budget = Budget(work - kept)
    with budget.applied():
        found = _by_subdivision(system, values)
        budget.left = max(budget.left, 0) + kept
        if found is None:
            found = _by_elimination(system, values)
    return found, budget.left


def _by_subdivision(system: System, values: Mapping[str, float]) -> States | None:
    if (found := force_map(system)) is None:
        return None
    try:
        exact = exact_map(found, system.states, values)
        roots = fixed_points(exact)
    except (NoReduction, RecursionError):
        return None
    names = [force.name for force in exact.forces]
    states = (list(map(float, evaluate(exact.states, dict(zip(names, root, strict=True))))) for root in roots)
    return [state for state in states if min(state) >= 0]


def _by_elimination(system: System, values: Mapping[str, float]) -> States | None:
    forms = _forms(system)
    atoms = list({atom: None for form in forms for atom in form.atoms})
    numbers = [float(number) for number in evaluate(atoms, values)]
    if not np.isfinite(numbers).all():
        return None
    found = exact_equilibria(forms, dict(zip(atoms, numbers, strict=True)))
    return None if found is None or found.continuum else found.states


@lru_cache(maxsize=4)
def _forms(system: System) -> list[PolynomialSystem]:
    hopeless = len(system.states) > _MOST_COMPARTMENTS or too_many_forces(system)
    return [] if hopeless else list(polynomial_forms(system))
