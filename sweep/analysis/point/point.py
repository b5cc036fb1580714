"""Everything about a model at one set of values."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.algebra.infections.split import new_infections
from sweep.algebra.system import System
from sweep.analysis.evaluate import matrix, numbers, warn_of_assumed_values, warn_of_reading
from sweep.analysis.point.eigenvalue_error import eigenvalue_blur
from sweep.analysis.point.elasticities import elasticities
from sweep.analysis.point.hurwitz import routh_hurwitz
from sweep.analysis.point.result import Equilibrium, PointResult
from sweep.kernels.sample_check import PROVED
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.load import Source, load
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import Regime

if TYPE_CHECKING:
    from distributed import Client

    from sweep.engine.executors.executor import Location
    from sweep.engine.options import TableSource

_ROUNDING = 1e-12
_PROMISED = 1e-7  # of the spectral radius


def point(
    scenario: Source,
    *,
    cases: "TableSource | None" = None,
    workers: int | None = None,
    scheduler: "Location | None" = None,
    cluster: "Location | None" = None,
    client: "Client | None" = None,
) -> "PointResult | Any":  # Any is the DataFrame
    """Analyse a model at its parameters' values.

    Args:
        scenario: Anything that `load` takes.
        cases: A table of parameter values, for a summary of each row.
        workers: How many threads share the cases. `scheduler`, `cluster` and `client` are as for `run`.

    Returns:
        r0, the regime, every equilibrium with its stability, and r0's elasticities. With `cases`, or for a store
        that has several, a DataFrame with the summary of each.

    Example:
        >>> round(sweep.point(sweep.load("sir-closed").replace(beta=0.3, gamma=0.1)).r0, 6)
        3.0
    """
    scenario = load(scenario)
    if cases is None and len(scenario.cases or ()) <= 1:
        return point_result(scenario.at_case(0) if scenario.cases else scenario)
    from sweep.analysis.point.cases import cases_table  # one point should not wait for pandas
    from sweep.engine.cases import with_cases
    from sweep.engine.executors.executor import Executor
    from sweep.engine.options import Sampling

    scenario = replace(with_cases(replace(scenario, samples=None), Sampling(cases)), grid={})
    return cases_table(scenario, Executor.choose(workers, scheduler, cluster, client))


def point_result(scenario: Scenario) -> PointResult:
    warn_of_assumed_values(scenario)
    if repeats(scenario):
        from sweep.analysis.point.periodic import periodic_point  # other models should not wait for it

        return periodic_point(scenario)
    solver = Solver(scenario.along())
    warn_of_reading(solver)
    solutions = solver.all_equilibria({})
    proved = None if solver.complete else solver.proved({})
    if proved is not None and (
        solutions.regime[0] >= Regime.MARGINAL or solutions.n_equilibria[0] != proved.n_equilibria[0]
    ):
        solutions = proved
    r0 = float(solutions.r0[0])
    present = np.flatnonzero(~np.isnan(solutions.equilibrium[:, 0, 0])).tolist()
    equilibria = tuple(_equilibrium(solver.system, scenario, solutions, branch) for branch in present)
    stable = [each for each in equilibria if each.stable]
    settled = max(stable, key=lambda each: sum(each.state[name] for name in scenario.infected), default=None)
    unsettled = dict.fromkeys(scenario.compartments, math.nan)
    return PointResult(
        scenario=scenario,
        parameters=scenario.constants,
        r0=r0,
        regime=Regime(solutions.regime[0]).name.lower(),
        n_equilibria=int(solutions.n_equilibria[0]),
        prevalence=float(solutions.prevalence[0]),
        max_real_eigenvalue=float(solutions.max_real_eigenvalue[0]),
        outputs=_outputs(scenario, settled.state if settled else unsettled),
        equilibria=equilibria,
        elasticities=elasticities(solver.system, scenario, _state(scenario, solutions, 0), r0),
        new_infections={name: to_text(formula) for name, formula in new_infections(scenario).items()},
        new_infections_inferred=scenario.new_infections is None,
        method=solver.method,
        guarantee=solver.guarantee if proved is None else PROVED,
        complete=solver.complete or proved is not None,
        notes=(*solver.notes, *_blurred_eigenvalues(solver, scenario, equilibria)),
        warnings=solver.warnings,
    )


def _state(scenario: Scenario, solutions: Solutions, branch: int) -> dict[str, float]:
    return dict(zip(scenario.compartments, (solutions.equilibrium[branch, :, 0] + 0.0).tolist(), strict=True))


def _outputs(scenario: Scenario, state: Mapping[str, float]) -> dict[str, float]:
    return {name: float(value) + 0.0 for name, value in scenario.output_values(state).items()}


def _equilibrium(system: System, scenario: Scenario, solutions: Solutions, branch: int) -> Equilibrium:
    state = _state(scenario, solutions, branch)
    values = {**scenario.values, **state}
    disease_free = not any(state[name] for name in scenario.infected)
    slopes = system.invasion_matrix if system.closed and disease_free else system.stability_matrix
    eigenvalues = solutions.eigenvalues[branch, : len(slopes), 0]
    test = routh_hurwitz(matrix(slopes, values))
    stable = bool(solutions.stable[branch, 0])
    # The test is exact for a Jacobian that is itself rounded, so on a boundary its sign means nothing.
    on_boundary = abs(eigenvalues[0].real) <= _ROUNDING * np.abs(eigenvalues).max()
    disagrees = (test.verdict == "stable") != stable
    undecided = disagrees or (on_boundary and solutions.regime[0] == Regime.MARGINAL)
    reading = system.reading
    unknown = {scenario.compartments[index]: math.nan for index in system.counters}
    counting = (
        numbers([reading.equations.rates[index] for index in reading.counters], values | unknown) + 0.0
    ).tolist()
    populations = (
        " + ".join(scenario.compartments[index] for index in each.members) for each in reading.shares
    )
    return Equilibrium(
        state=state | unknown,
        outputs=_outputs(scenario, state | unknown),
        disease_free=disease_free,
        stable=stable,
        eigenvalues=tuple(eigenvalues.tolist()),
        characteristic_polynomial=test.coefficients,
        hurwitz_determinants=test.determinants,
        routh_hurwitz="marginal" if test.verdict and undecided else test.verdict,
        counter_rates=dict(
            zip((scenario.compartments[index] for index in reading.counters), counting, strict=True)
        ),
        growth_rates=dict(
            zip(populations, numbers([each.growth for each in reading.shares], values).tolist(), strict=True)
        ),
    )


def _blurred_eigenvalues(
    solver: Solver, scenario: Scenario, equilibria: tuple[Equilibrium, ...]
) -> list[str]:
    """Write a note for each equilibrium with clustered eigenvalues, which rounding moves far more than others."""
    if solver.system.burns_out:
        return []
    sentences = []
    for number, equilibrium in enumerate(equilibria, 1):
        if len(equilibrium.eigenvalues) < solver.n_modes:
            continue
        state = {name: 0.0 if math.isnan(value) else value for name, value in equilibrium.state.items()}
        blur = eigenvalue_blur(matrix(solver.split_matrix, {**scenario.values, **state}))
        if blur > _PROMISED * np.abs(equilibrium.eigenvalues).max():
            sentences.append(
                f"Equilibrium {number} has a cluster of eigenvalues, which rounding can move by about {blur:.1g}. "
                "Imaginary parts below that size need not mean an oscillation."
            )
    return sentences
