"""The range of a control that meets a goal, for each case and each combination of the other axes."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sweep.analysis.settings_table import label_columns, settings_at
from sweep.analysis.threshold.evaluator import GoalEvaluator
from sweep.analysis.threshold.goal import Goal, GoalOptions, LimitsGiven
from sweep.analysis.threshold.lines import is_listed, listed_nodes
from sweep.analysis.threshold.notes import TableNotes
from sweep.analysis.threshold.partial_store import unfinished_rows
from sweep.analysis.threshold.probability import Quorum, checked_probability, pooled
from sweep.analysis.threshold.table import RESULT_COLUMNS, batches_of, joined_columns, line_space
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.engine.cases import with_cases
from sweep.engine.executors.executor import THREADS, Executor, Location
from sweep.engine.options import Sampling, TableSource
from sweep.errors import InputError, SweepWarning
from sweep.messages import excerpt, nearest
from sweep.scenario.load import Source, load
from sweep.scenario.scenario import Scenario
from sweep.scenario.selections import without_selected_points
from sweep.scenario.space import ParameterSpace

if TYPE_CHECKING:
    from distributed import Client

_MOST_ROWS = 20_000_000


@dataclass(frozen=True)
class ThresholdResult:
    table: pd.DataFrame
    line: IndexArray  # for each row, its point of `space`
    r0_misleads: BoolArray  # for each row, whether some value of the control has r0 < 1 and misses the goal
    scenario: Scenario  # with its cases and samples
    space: ParameterSpace
    goal: Goal
    # With a probability, the confidence bounds of each row's lower and upper limit.
    outer: FloatArray | None
    inner: FloatArray | None


def threshold(
    scenario: Source,
    control: str,
    *,
    max_prevalence: float | None = None,
    max: LimitsGiven | None = None,
    until: float | None = None,
    cycles: bool = False,
    cases: "TableSource | None" = None,
    probability: float | None = None,
    draws: "TableSource | None" = None,
    samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Location | None = None,
    cluster: Location | None = None,
    client: "Client | None" = None,
) -> pd.DataFrame:
    """Find the intervals of a control that meet a goal.

    The default goal is elimination: the disease-free equilibrium is stable and no endemic one exists.

    Args:
        scenario: Anything that `load` takes.
        control: The axis to search.
        max_prevalence: Ask instead that some equilibrium is stable and none has more infection than this.
        max: Limits of that kind by name, on outputs, compartments, or an outbreak's peak or size up to time `until`.
        cycles: Require the goal on every stable cycle too.
        cases: A table of parameter values, for an answer for each row.
        probability: The share of the `draws`, or of `samples` from [uncertainty] with `seed`, that must meet the goal.
        workers: How many threads share the work. `scheduler`, `cluster` and `client` are as for `run`.

    Returns:
        A row for each interval, for each case and each value of the other axes.

    Example:
        >>> scenario = sweep.load("sir-closed").along().replace(beta=0.3, gamma=[0.1, 1.0])
        >>> round(float(sweep.threshold(scenario, "gamma").required_min[0]), 6)
        0.3
    """
    return compute_threshold(
        without_selected_points(load(scenario), scenario),
        control,
        GoalOptions(max_prevalence, max, until, cycles),
        Sampling(cases, draws, samples, seed),
        Executor.choose(workers, scheduler, cluster, client),
        probability=probability,
        source=scenario,
    ).table


def compute_threshold(
    scenario: Scenario,
    control: str | None,
    asked: GoalOptions = GoalOptions(),
    sampling: Sampling = Sampling(),
    executor: Executor = THREADS,
    *,
    probability: float | str | None = None,
    source: Source | None = None,
    check_rows: Callable[[int], None] | None = None,
) -> ThresholdResult:
    """Compute the table. If the scenario's `source` is an unfinished store, the rows that it lacks are marked."""
    control, goal = checked_control(scenario, control), Goal.of(scenario, asked)
    share = None if probability is None else checked_probability(probability)
    scenario = with_cases(scenario, sampling, sampled=bool(share), spare=[control])
    lines = line_space(scenario, control)
    space = ParameterSpace(lines.dimensions[:-1]) if share else lines
    if space.size > _MOST_ROWS:
        raise InputError(
            f"{scenario.origin or scenario.name}: the other axes make {space.size:,} rows, past the limit of "
            f"{_MOST_ROWS:,}. Fix or shorten one with --set."
        )
    if check_rows:
        check_rows(space.size)
    evaluator = GoalEvaluator(scenario, goal)
    listed = is_listed(evaluator, control)
    searched = listed_nodes(scenario, control) if listed else scenario.grid[control].values
    batches = batches_of(evaluator, lines, control, executor)
    quorum = (
        Quorum.of(share, lines.shape[-1], scenario.samples.effective_size)
        if share and scenario.samples
        else None
    )
    columns = joined_columns(
        pooled(batches, quorum, (min(searched), np.max(searched)), listed=listed)
        if quorum
        else (each.columns for each in batches)
    )

    line, failed = columns["line"], columns["status"] == "failed"
    settings = settings_at(space, line, taken=RESULT_COLUMNS)
    notes = TableNotes(scenario, evaluator, control, space, columns)
    unfinished = unfinished_rows(scenario if source is None else source, scenario, control, settings)
    warned = notes.warnings(partial_store=unfinished is not None)
    if unfinished is not None:
        columns["status"] = np.where(unfinished & ~failed, "incomplete", columns["status"])
    shown = settings | {name: columns[name] for name in RESULT_COLUMNS}
    table = pd.DataFrame({name: pd.Series(column, dtype=column.dtype) for name, column in shown.items()})
    for message in warned:
        warnings.warn(message, SweepWarning, stacklevel=3)
    table.attrs = {
        "control": control,
        "max_prevalence": goal.max_prevalence,
        "max": goal.limits,
        "probability": share,
        "labels": label_columns(space, settings),
        "notes": (*notes.explanations(share, quorum), *warned),
        "row_notes": tuple(notes.sampling_errors()) if quorum else (),
    }
    return ThresholdResult(
        table, line, columns["r0_misleads"], scenario, space, goal, columns.get("outer"), columns.get("inner")
    )


def checked_control(scenario: Scenario, control: str | None) -> str:
    if isinstance(control, list | tuple):
        raise InputError(
            "control is one name. For the cheapest mix of several controls, use `sweep.optimise`."
        )
    ranged = [name for name, axis in scenario.grid.items() if len(axis.values) > 1]
    name = None if control is None else scenario.declared(control)
    if name is not None and name in ranged:
        return name
    if name in scenario.parameters:
        cause = f"the control '{name}' has no range. Give it one, as in --set {name}=START:STOP:NUM."
    elif control is None:
        cause = "no control is named. Add --control NAME."
    elif scenario.indexed and (hint := scenario.indexed.hint(str(control))):
        cause = f"the control is a single number, but {hint}"
    else:
        match = nearest(str(control), scenario.parameters)
        cause = f"the control {excerpt(control)} is not a parameter."
        cause += f" Did you mean '{match}'?" if match else ""
    fixed = [name for name in scenario.parameters if name not in ranged]
    raise InputError(
        f"{scenario.origin or scenario.name}: {cause} Parameters with a range: {', '.join(ranged) or 'none'}."
        + (f" Others, which need a range from --set or [grid]: {', '.join(fixed)}." if fixed else "")
    )
