"""One point of a model that repeats in time."""

import math
from dataclasses import replace

import numpy as np

from sweep.algebra.infections.split import new_infections
from sweep.analysis.evaluate import warn_of_reading
from sweep.analysis.point.result import Cycle, PeriodicResult
from sweep.errors import InputError
from sweep.kernels.periodic.solver import MANY_STARTS, PeriodicSolver, attractors_of
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.grid import Axis
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods
from sweep.variables import CycleStatus, Regime

_STEP = 1e-3  # relative, in the differences that give the elasticities


def periodic_point(scenario: Scenario) -> PeriodicResult:
    solver = PeriodicSolver(scenario.along(), MANY_STARTS)
    if np.isnan(period := float(Periods(scenario).period({}))):
        raise InputError(f"{scenario.origin or scenario.name}: {solver.warnings[0]}")
    warn_of_reading(solver)
    solutions, names = solver.all_equilibria({}), scenario.state_outputs
    found, branches = attractors_of(solutions), np.flatnonzero(~np.isnan(solutions.equilibrium[:, 0, 0]))
    solver.hide_counters(solutions.equilibrium)
    means = solver.ranges(found, [[name] for name in names])[2]
    cycles = tuple(
        Cycle(
            state=dict(zip(scenario.compartments, solutions.equilibrium[branch, :, 0].tolist(), strict=True)),
            outputs=dict(zip(names, means[:, cycle].tolist(), strict=True)),
            disease_free=not found.greatest[cycle],
            stable=bool(solutions.stable[branch, 0]),
            eigenvalues=tuple(each for each in solutions.eigenvalues[branch, :, 0].tolist() if each == each),
            characteristic_polynomial=(),
            hurwitz_determinants=(),
            routh_hurwitz=None,
            counter_rates={},
            growth_rates={},
            period=period * int(found.cycles.periods[cycle]),
            min=float(found.least[cycle]),
            max=float(found.greatest[cycle]),
            mean=float(found.mean[cycle]),
            multiplier=float(abs(found.cycles.multipliers[0, cycle])),
        )
        for branch, cycle in zip(branches, np.flatnonzero(found.cycles.periods), strict=True)
    )
    irregular = "Some motion settles on no cycle. It may be chaotic or quasi-periodic; simulate shows it."
    return PeriodicResult(
        scenario=scenario,
        parameters=scenario.constants,
        r0=float(solutions.r0[0]),
        regime=Regime(solutions.regime[0]).name.lower(),
        n_equilibria=int(solutions.n_equilibria[0]),
        prevalence=float(solutions.prevalence[0]),
        max_real_eigenvalue=float(solutions.max_real_eigenvalue[0]),
        outputs={name: float(found.at_settled(row)[0]) for name, row in zip(names, means, strict=True)},
        equilibria=cycles,
        elasticities=_elasticities(scenario, float(solutions.r0[0])),
        new_infections={name: to_text(formula) for name, formula in new_infections(scenario).items()},
        new_infections_inferred=scenario.new_infections is None,
        method=solver.method,
        guarantee=solver.guarantee,
        complete=False,
        notes=solver.notes,
        warnings=(*solver.warnings, *[irregular] * int(solutions.cycle_status[0] == CycleStatus.IRREGULAR)),
        period=period,
        averaged_r0=solver.averaged_r0(),
    )


def _elasticities(scenario: Scenario, r0: float) -> dict[str, float]:
    """Take central differences of fourth order. One is NaN where a change would break the period."""
    values = {name: value for name, value in scenario.constants.items() if value}
    if not 0 < r0 < math.inf or not values:
        return dict.fromkeys(scenario.constants, math.nan)
    factors = np.exp(_STEP * np.kron(np.eye(len(values)), [-2, -1, 1, 2]))
    solver = PeriodicSolver(
        replace(scenario.along(), grid={name: Axis((value,)) for name, value in values.items()})
    )
    found = solver.solve(
        {name: value * row for (name, value), row in zip(values.items(), factors, strict=True)}, keep={"r0"}
    )
    slopes = np.log(found.r0).reshape(-1, 4) @ np.array([1, -8, 8, -1]) / (12 * _STEP)
    return dict.fromkeys(scenario.constants, 0.0) | dict(
        zip(values, (np.round(slopes, 6) + 0.0).tolist(), strict=True)
    )
