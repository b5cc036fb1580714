"""The range of a control that meets a goal, for each combination of the other axes."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sweep.analysis.threshold.columns import Flags, Indices
from sweep.analysis.threshold.goal import scan_nodes
from sweep.analysis.threshold.notes import explanations, threshold_warnings
from sweep.analysis.threshold.partial_store import unfinished_rows
from sweep.analysis.threshold.table import Columns, line_space, rows_of
from sweep.engine.executors.tasks import map_tasks
from sweep.errors import InputError, SweepWarning
from sweep.kernels.solver import Solver
from sweep.messages import excerpt, located, nearest
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.load import Source, load
from sweep.scenario.names import folded, spellings
from sweep.scenario.scenario import Scenario
from sweep.scenario.selections import without_selected_points

if TYPE_CHECKING:
    from distributed import Client

_MOST_LINES = 20_000_000
_POINTS_IN_A_TASK = 2**20


@dataclass(frozen=True)
class ThresholdResult:
    table: pd.DataFrame
    line: Indices  # for each row, the number of its combination of the other axes
    r0_misleads: Flags  # for each row, whether some value of the control has r0 < 1 and misses the goal


def threshold(
    scenario: Source,
    control: str,
    *,
    max_prevalence: float | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
) -> pd.DataFrame:
    """The intervals of the axis `control` that meet the goal, for each combination of the other axes.

    The goal is elimination: the disease-free equilibrium is stable and no endemic one exists. With
    `max_prevalence` it is that some equilibrium is stable and none has more infection than that.
    A large table is shared among `workers` threads, or the workers of a Dask `client`.
    """
    return compute_threshold(
        scenario, control, max_prevalence=max_prevalence, workers=workers, client=client
    ).table


def compute_threshold(
    source: Source,
    control: str | None,
    *,
    changed: Scenario | None = None,
    max_prevalence: float | str | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
) -> ThresholdResult:
    """`changed` is the source's scenario with other values or axes, to be used in its place."""
    scenario = changed or without_selected_points(load(source), source)
    control = _checked_control(scenario, control)
    target = _checked_target(max_prevalence)
    if target is not None and not scenario.infected:
        raise InputError(
            "--max-prevalence limits the compartments in 'infected', and the scenario lists none."
        )
    _check_size(scenario, control)
    solver = Solver(scenario)
    columns = _compute(scenario, solver, control, target, workers, client)

    line, r0_misleads = columns.pop("line"), columns.pop("r0_misleads")
    values = line_space(scenario, control).columns_at(line)
    failed = columns["status"] == "failed"
    unfinished = unfinished_rows(source, scenario, control, values)
    if unfinished is not None:
        columns["status"] = np.where(unfinished & ~failed, "incomplete", columns["status"])
    table = pd.DataFrame(
        {name: pd.Series(column, dtype=column.dtype) for name, column in (values | columns).items()}
    )

    def lines_among(rows: Flags) -> int:
        return len(np.unique(line[rows]))

    warned = threshold_warnings(
        solver, control, target, lines_among(failed), partial_store=unfinished is not None
    )
    for message in warned:
        warnings.warn(message, SweepWarning, stacklevel=3)
    notes = explanations(scenario, solver, control, target, lines_among(r0_misleads))
    table.attrs = {"control": control, "max_prevalence": target, "notes": (*notes, *warned)}
    return ThresholdResult(table, line, r0_misleads)


def _checked_control(scenario: Scenario, control: str | None) -> str:
    ranged = [name for name, axis in scenario.grid.items() if len(axis.values) > 1]
    name = (
        spellings(scenario.parameters).get(folded(scenario.spelled(str(control))))
        if control is not None
        else None
    )
    if name in ranged:
        return name
    if name is not None:
        cause = f"the control '{name}' has no range. Give it one, as in --set {name}=START:STOP:NUM."
    elif control is None:
        cause = "no control is named. Add --control NAME."
    else:
        match = nearest(str(control), scenario.parameters)
        cause = f"the control {excerpt(control)} is not a parameter."
        cause += f" Did you mean '{match}'?" if match else ""
    fixed = [name for name in scenario.parameters if name not in ranged]
    raise InputError(
        f"{scenario.origin or scenario.name}: {cause} Parameters with a range: {', '.join(ranged) or 'none'}."
        + (f" Others, which need a range from --set or [grid]: {', '.join(fixed)}." if fixed else "")
    )


def _checked_target(max_prevalence: float | str | None) -> float | None:
    if max_prevalence is None:
        return None
    with located("--max-prevalence"):
        target = to_number(max_prevalence)
        if target < 0:
            raise InputError(f"{target:g} is negative. Give the most infection allowed, from 0 up.")
    return target


def _check_size(scenario: Scenario, control: str) -> None:
    count = line_space(scenario, control).size
    if count > _MOST_LINES:
        raise InputError(
            f"{scenario.origin or scenario.name}: the other axes make {count:,} rows, past the limit of "
            f"{_MOST_LINES:,}. Fix or shorten one with --set."
        )


def _compute(
    scenario: Scenario,
    solver: Solver,
    control: str,
    target: float | None,
    workers: int | None,
    client: "Client | None",
) -> Columns:
    count = line_space(scenario, control).size
    points = count * len(scan_nodes(scenario.grid[control]))
    size = math.ceil(count / math.ceil(points / solver.affordable(_POINTS_IN_A_TASK)))
    batches = [range(count)[first : first + size] for first in range(0, count, size)]
    task = partial(rows_of, scenario=scenario, control=control, max_prevalence=target, method=solver.method)
    parts = list(map_tasks(task, batches, workers=workers, client=client))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
