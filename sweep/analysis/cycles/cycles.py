"""The cycles at a point, or their branches along a parameter."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sweep.algebra.graph import Node, total
from sweep.algebra.translation import to_nodes
from sweep.analysis.boundaries.locate import points_along
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.analysis.boundaries.ranges import range_of
from sweep.analysis.cycles.branch import CyclePoint
from sweep.analysis.cycles.branches import BRANCHES_SOUGHT, CycleBranch, Survey, states_around, survey
from sweep.analysis.cycles.meshes import through
from sweep.analysis.cycles.shooting import Shooting
from sweep.analysis.cycles.table import MEASURES, describe, own_name, peak_states
from sweep.analysis.cycles.unstable import unstable_cycles
from sweep.errors import InputError, SweepWarning
from sweep.kernels.dynamics.stable_cycles import StableCycles
from sweep.messages import did_you_mean, excerpt
from sweep.scenario.expressions.tree import Name
from sweep.scenario.load import Source, load
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import CycleStatus

_MOST_WANTED = 32  # an axis with more values than this only gives the range

_AT_A_POINT = (
    "Unstable cycles were sought around each equilibrium that spirals. A very unstable one can be missed; "
    "following the branches with --x finds more."
)
_TROUBLES = {
    CycleStatus.IRREGULAR: "Some motion settles on neither a cycle nor an equilibrium. It may be chaotic, "
    "quasi-periodic, neutral or unbounded; simulate shows it.",
    CycleStatus.FAILED: "A course could not be integrated, as when a compartment turns negative, "
    "so a cycle may be missing.",
}


def cycles(scenario: Source, x: str | None = None, *, of: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Find the stable and unstable cycles at the scenario's values, or along one axis.

    Args:
        scenario: Anything that `load` takes.
        x: The axis along which to follow the cycles.
        of: A compartment or output to measure in place of the total infection, or several to add up.

    Returns:
        A row for each cycle, with `period`, the `min`, `max` and `mean` of the total infection, `stable`, the modulus
        and `angle` of the leading `multiplier`, and the compartments at the peak. Along `x`, these columns follow
        `branch`, `kind` and the parameter.

    Example:
        >>> sweep.cycles(sweep.load("hospital-capacity").replace(b=0.0015)).stable.tolist()
        [False, True]
    """
    scenario = load(scenario)
    members = [] if of is None else _members(scenario, [of] if isinstance(of, str) else of)
    formula = total(to_nodes(map(Name, members), scenario.formulas)) if members else None
    ranges = () if x is None else (range_of(scenario, x),)
    scenario = scenario.along(*(axis.name for axis in ranges))
    if repeats(scenario):
        from sweep.analysis.cycles.forced_tables import forced_cycles

        wanted = [value for axis in ranges for value in _wanted(scenario, axis.name)]
        return _with_exact_values(forced_cycles(scenario, ranges, members, wanted), scenario)
    search = StableCycles(scenario)
    # Trial steps overflow and divide by zero as a matter of course; NaN marks them as failed.
    with np.errstate(all="ignore"):
        found = _along(BifurcationProblem(scenario, ranges)) if ranges else _at_point(search)
        table = _tabulate(scenario, found.branches, formula)
    for message in found.warnings:
        warnings.warn(message, SweepWarning, stacklevel=2)
    measured = search.observed if of is None else of if isinstance(of, str) else " + ".join(of)
    notes = [f"Searched {axis.name} from {axis.low:g} to {axis.high:g}." for axis in ranges]
    notes += [
        f"The min, max and mean are of {measured}. A cycle's state is given at the peak of {search.observed}."
    ] * bool(len(table))
    notes += [*search.notes, *[BRANCHES_SOUGHT if ranges else _AT_A_POINT] * search.possible]
    notes += [
        f"{name} has no value of its own, so it is held at {parameter.value:.12g}, the middle of its axis."
        for name, parameter in scenario.parameters.items()
        if parameter.assumed and name not in scenario.grid
    ]
    notes += [*[search.solver.guarantee] * (not search.solver.complete), *search.solver.notes]
    caveats = (*found.remarks, *found.warnings)
    table.attrs = {"notes": (*notes, *caveats), "caveats": caveats}
    return table


def _members(scenario: Scenario, names: Sequence[str]) -> list[str]:
    indexed, known = scenario.indexed, [*scenario.equations, *scenario.state_outputs]
    members = [
        member
        for name in names
        for member in (
            indexed.members(name) if indexed and name in indexed.shapes else [scenario.spelled(name)]
        )
    ]
    for name in members or [""]:
        if name not in known:
            raise InputError(f"of: {excerpt(name)} is no compartment or output. {did_you_mean(name, known)}")
    return members


def _at_point(search: StableCycles) -> Survey:
    found = Survey()
    if not search.possible:
        return found
    stable = search.solve({})
    if (status := CycleStatus(stable.cycle_status[0])) in _TROUBLES:
        found.warnings.append(_TROUBLES[status])
    for orbits in stable.orbits, unstable_cycles(*search.returns({}), stable.orbits):
        for orbit in map(orbits.of, range(len(orbits.points))):
            shooting = Shooting(search.scenario, search.solver.system, (), states_around(search, {}, orbit))
            if solved := through(shooting, orbit.states, float(orbit.period), np.empty(0)):
                found.branches.append(CycleBranch(shooting, [CyclePoint(solved.cycle)]))
            else:
                found.warnings.append(
                    f"A cycle of period {orbit.period:.4g} and peak {orbit.greatest[0]:.4g} did not converge, "
                    "and is left out."
                )
    found.branches.sort(key=lambda branch: branch.points[0].cycle.greatest)
    return found


def _along(problem: BifurcationProblem) -> Survey:
    return survey(problem, points_along(problem), _wanted(problem.scenario, problem.ranges[0].name))


def _wanted(scenario: Scenario, name: str) -> list[float]:
    """Return the values of the parameter at which each branch is to have a row."""
    values = scenario.grid[name].values
    return sorted({scenario.values[name], *(values if len(values) <= _MOST_WANTED else ())})


def _tabulate(scenario: Scenario, branches: Sequence[CycleBranch], of: Node | None) -> pd.DataFrame:
    free = list(scenario.grid)
    own = {name: own_name(name, scenario, free) for name in ("branch", "kind", *MEASURES)}
    types = {own["branch"]: int, own["kind"]: str, **dict.fromkeys(free, float)} if free else {}
    types |= {own[name]: bool if name == "stable" else float for name in MEASURES}
    types |= dict.fromkeys(scenario.compartments, float)
    parts = []
    for number, branch in enumerate(branches):
        shooting, points = branch.shooting, branch.points
        columns = {
            own["branch"]: number,
            own["kind"]: [point.kind for point in points],
            **shooting.values(np.array([point.cycle.mesh.place for point in points])),
            **{own[name]: column for name, column in describe(shooting, points, of).items()},
            **dict(zip(scenario.compartments, peak_states(shooting, points).T, strict=True)),
        }
        parts.append(pd.DataFrame(columns)[list(types)])
    table = (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(types))).astype(
        types
    )
    return _with_exact_values(table, scenario)


def _with_exact_values(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    for name in scenario.grid:
        # A row that was solved at one of the axis's values shows that very number.
        for value in {scenario.values[name], *scenario.grid[name].values}:
            table.loc[np.isclose(table[name], value, rtol=1e-13, atol=0), name] = value
    return table
