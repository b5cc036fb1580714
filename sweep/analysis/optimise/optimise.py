"""The `optimise` verb."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sweep.analysis.evaluate import warn_of_assumed_values
from sweep.analysis.optimise.controls import (
    BudgetsGiven,
    ControlsGiven,
    budgets_from,
    prices_in_use,
    with_controls,
    with_cost,
)
from sweep.analysis.optimise.notes import doubts, explanations
from sweep.analysis.optimise.problem import Question
from sweep.analysis.optimise.rows import MixResult, Row, rows_for
from sweep.analysis.settings_table import label_columns, point_name, settings_at
from sweep.analysis.threshold.goal import Goal, GoalOptions, LimitsGiven
from sweep.analysis.threshold.probability import Quorum, checked_probability
from sweep.engine.cases import with_cases
from sweep.engine.computation import declared_variables, number_named
from sweep.engine.executors.executor import Executor, Location
from sweep.engine.options import Sampling, TableSource
from sweep.errors import InputError, SweepWarning
from sweep.messages import located
from sweep.scenario.load import Source, load
from sweep.scenario.scenario import Scenario
from sweep.scenario.selections import without_selected_points
from sweep.scenario.space import ParameterSpace
from sweep.scenario.timing.periods import check_can_vary

if TYPE_CHECKING:
    from distributed import Client

_MOST_ROWS = 100_000
_BATCH_FOR_A_ROW = 2**13  # a task has one row, or more if a batch holds several times so many mixes


def optimise(
    scenario: Source,
    controls: ControlsGiven,
    cost: str,
    *,
    budget: BudgetsGiven | None = None,
    of: str | None = None,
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
    """Find the cheapest mix of controls that meets a goal, or the best use of a budget.

    Args:
        scenario: Anything that `load` takes.
        controls: Names of parameters or arrays, each with an axis or written as "NAME=LOW:HIGH". Or a dict from
            each name to (low, high), or to None for its axis.
        cost: A formula of parameters, outputs and measures.
        budget: With `of`, make that variable least within this cost. Several budgets give the frontier.
        of: A variable to report at the mix, or to spend the budget on.
        max_prevalence, max, until, cycles: The goal, as in `threshold`. It is elimination unless a limit or a
            budget is given.
        cases, probability, draws, samples, seed: As in `threshold`.
        workers, scheduler, cluster, client: Where the rows are computed, as in `run`.

    Returns:
        A row for each case and each combination of the other axes, with the controls, `cost`, `limited_by` and
        `status`. Its `attrs["notes"]` say what was assumed.

    Example:
        >>> scenario = sweep.load("seirs-saturated").along().replace(beta=0.12)
        >>> plan = sweep.optimise(scenario, ["p=0:2", "phi=0:20"], "10*p^2 + 0.2*phi^2")
        >>> plan.limited_by[0], round(float(plan.cost[0]), 3)
        ('fold', 9.915)
    """
    with prices_in_use(cost):
        loaded = without_selected_points(load(scenario), scenario)
    return compute_optimise(
        loaded,
        controls,
        cost,
        GoalOptions(max_prevalence, max, until, cycles),
        Sampling(cases, draws, samples, seed),
        Executor.choose(workers, scheduler, cluster, client),
        budget=budget,
        of=of,
        probability=probability,
    ).table


def compute_optimise(
    scenario: Scenario,
    controls: ControlsGiven,
    cost: str | None,
    asked: GoalOptions,
    sampling: Sampling,
    executor: Executor,
    *,
    budget: BudgetsGiven | None = None,
    of: str | None = None,
    probability: float | str | None = None,
    check: Callable[[int], None] | None = None,
) -> MixResult:
    """Compute the table. `check` is told the number of cases before the work."""
    budgets = [] if budget is None else budgets_from(budget)
    if budget is not None and (of is None or not budgets):
        raise InputError(
            "--budget needs an amount and what to spend it on, as in --budget 5 --of prevalence."
        )
    share = None if probability is None else checked_probability(probability)
    scenario, names = with_controls(scenario, controls)
    scenario = with_cases(scenario, sampling, sampled=bool(share), spare=names)
    warn_of_assumed_values(scenario, unless=scenario.varied)
    sampled = scenario.samples if share else None
    others = (each for each in ParameterSpace.of(scenario).dimensions if each is not sampled)
    space = ParameterSpace(tuple(each for each in others if each.name not in names))
    if (length := space.size * (len(budgets) or 1)) > _MOST_ROWS:
        raise InputError(
            f"The cases and the other axes ({', '.join(space.lengths)}) make {length:,} rows, past the limit of "
            f"{_MOST_ROWS:,}. Fix or shorten an axis with --set."
        )
    if check:
        check(space.size)
    priced, cost_name = with_cost(scenario, cost, names)
    with located("--of"):
        of = None if of is None else number_named(scenario, str(of))
    variables = [declared_variables(priced)[name] for name in (cost_name, of) if name]
    goal = Goal.of(priced, asked, variables)
    for name in names if goal.is_long_run else ():
        check_can_vary(scenario, name, min(scenario.grid[name].values), max(scenario.grid[name].values))
    has_goal = not budgets or asked.max_prevalence is not None or bool(asked.max)
    if asked.cycles and not has_goal:
        raise InputError("--cycles applies to a goal. To spend a budget on cycles, give --of cycle_max.")
    quorum = Quorum.of(share, len(sampled), sampled.effective_size) if share and sampled else None
    question = Question(
        priced.spanned(),
        tuple(names),
        cost_name,
        of,
        goal,
        has_goal,
        dict(sampled.columns) if sampled else {},
        quorum.needed if quorum else 1,
    )

    size = 1 if budgets else math.ceil(question.batch / _BATCH_FOR_A_ROW)
    tasks = executor.map(
        partial(rows_for, question, budgets), _cases(space, size), math.ceil(space.size / size)
    )
    rows = [row for part in tasks for row in part]
    result = MixResult(_table(rows, question, space, budgets), scenario, question, space, budgets)
    warned = doubts(result, rows)
    for message in warned:
        warnings.warn(message, SweepWarning, stacklevel=3)
    result.table.attrs["notes"] = (*explanations(result, rows, str(cost), share, quorum), *warned)
    return result


def _cases(space: ParameterSpace, size: int) -> Iterator[list[tuple[str, dict[str, float]]]]:
    columns = space.columns()
    for first in range(0, space.size, size):
        yield [
            (point_name(space, point), {name: float(column[point]) for name, column in columns.items()})
            for point in range(space.size)[first : first + size]
        ]


def _table(rows: list[Row], question: Question, space: ParameterSpace, budgets: list[float]) -> pd.DataFrame:
    results = {"cost": np.array([row.figures[question.cost] for row in rows])}
    if of := question.of:
        results[of + "_" * (of == "cost")] = np.array([row.figures[of] for row in rows])
    results["limited_by"] = np.array([row.limited_by for row in rows], object)
    results["status"] = np.array([row.found.status for row in rows], object)
    spent = {"budget": np.tile(budgets, space.size)} if budgets else {}
    headers = [name + "_" * (name in results or name in spent) for name in question.controls]
    shown = spent | dict(zip(headers, np.array([row.found.mix for row in rows]).T, strict=True)) | results
    settings = settings_at(space, np.repeat(np.arange(space.size), len(budgets) or 1), taken=shown)
    table = pd.DataFrame(
        {name: pd.Series(each, dtype=each.dtype) for name, each in (settings | shown).items()}
    )
    table.attrs = {"controls": tuple(headers), "labels": label_columns(space, settings)}
    return table
