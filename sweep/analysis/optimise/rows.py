"""The task of `optimise`: the table's rows for some cases."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sweep.analysis.optimise.problem import Problem, Question, Verdicts
from sweep.analysis.optimise.search import Found, best_mix, survey
from sweep.analysis.threshold.evaluator import MET
from sweep.analysis.threshold.limited_by import TARGET
from sweep.analysis.threshold.lines import scan_nodes
from sweep.analysis.threshold.table import line_batch
from sweep.arrays import FloatArray
from sweep.engine.stages import compartments_behind
from sweep.errors import InputError
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace

BUDGET = "budget"
_MOST_UNDEFINED = 0.05  # of the mixes. Fewer are put down to the solver


@dataclass(frozen=True)
class Row:
    found: Found
    figures: dict[str, float]
    limited_by: str | None
    oscillates: bool


@dataclass(frozen=True)
class MixResult:
    table: pd.DataFrame
    scenario: Scenario  # with its cases and samples, and without the cost
    question: Question
    space: ParameterSpace  # of the cases and other axes. Each point has a row, or one for each budget
    budgets: list[float]


def rows_for(
    question: Question, budgets: Sequence[float], cases: Sequence[tuple[str, dict[str, float]]]
) -> list[Row]:
    """Solve each case, which is a name and its parameters, at each of the rising budgets if there are any."""
    with np.errstate(all="ignore"):
        return [row for name, fixed in cases for row in _case_rows(question, budgets, name, fixed)]


def _case_rows(
    question: Question, budgets: Sequence[float], name: str, fixed: Mapping[str, float]
) -> Iterator[Row]:
    problem, seed = Problem(question, fixed, question.of if budgets and question.of else question.cost), None
    places, wide = survey(problem)
    _check_cost(question, name, places, wide)
    if not budgets:
        yield _row(problem, best_mix(problem, places, wide))
    for budget in budgets:
        capped = replace(problem, caps={question.cost: budget})
        row = _row(capped, found := best_mix(capped, places, _under(capped, wide), seed))
        if not np.isnan(least := row.figures[problem.objective]):
            seed = found.place  # so that a larger budget never does worse
            if row.limited_by != BUDGET or least == 0:  # money is left over, or more of it buys nothing
                thrifty = Problem(question, fixed, question.cost, {problem.objective: least})
                cheapest = best_mix(thrifty, places, _under(thrifty, wide), seed)
                cost = _row(thrifty, replace(cheapest, binding=-1)).figures[question.cost]
                if cost < (1 - 1e-3) * row.figures[question.cost]:
                    row = _row(capped, replace(cheapest, status=found.status, binding=-1))
        yield row


def _under(problem: Problem, wide: Verdicts) -> Verdicts:
    """Apply the problem's cap and objective to a survey that had no cap."""
    ((name, most),) = problem.caps.items()
    over = wide.figures[name] > most
    value = np.where(over | np.isinf(wide.value), np.inf, wide.figures[problem.objective])
    return Verdicts(value, wide.doubtful & ~over, wide.figures)


def _check_cost(question: Question, case: str, places: FloatArray, wide: Verdicts) -> None:
    undefined = ~np.isfinite(wide.figures[question.cost])
    if compartments_behind(question.scenario, question.cost) or question.scenario.measures_behind(
        question.cost
    ):
        undefined &= wide.doubtful
        if undefined.sum() <= _MOST_UNDEFINED * (np.isfinite(wide.value) | wide.doubtful).sum():
            return
    if undefined.any():
        mix = zip(question.controls, question.mixes(places[undefined.argmax()]), strict=True)
        raise InputError(
            f"--cost has no finite value at {', '.join(f'{name} = {value:.6g}' for name, value in mix)}"
            f"{f' ({case})' if case else ''}. Change the formula, or narrow the range with --control NAME=LOW:HIGH."
        )


def _row(problem: Problem, found: Found) -> Row:
    question = problem.question
    if np.isnan(found.mix).any():
        return Row(found, dict.fromkeys(filter(None, [question.cost, question.of]), np.nan), None, False)
    figures = {
        name: float(each[0]) for name, each in problem.judge(found.mix[None], exact=True).figures.items()
    }
    kind, oscillates = _along_a_control(problem, found) if question.has_goal else (None, False)
    if found.binding >= 0 and found.beyond is not None and question.cost in problem.caps:
        beyond = problem.figures(question.prices, found.beyond[None])[question.cost][0]
        kind = BUDGET if beyond > problem.caps[question.cost] else kind
    return Row(found, figures, kind, oscillates)


def _along_a_control(problem: Problem, found: Found) -> tuple[str | None, bool]:
    """Ask `threshold` what limits the binding control while the others are held, and whether cycles may arise."""
    question, control, sample = problem.question, max(found.binding, 0), 0
    if found.beyond is not None and question.samples:
        here, beyond = problem.verdicts(np.array([found.mix, found.beyond]), exact=False) == MET
        sample = int((here & ~beyond).argmax())
    values = {**problem.fixed, **dict(zip(question.controls, found.mix, strict=True))}
    values |= {name: column[sample] for name, column in question.samples.items()}
    at = values.pop(name := question.controls[control])
    nodes = np.union1d(scan_nodes(question.scenario.grid[name]), [at])
    others = {key: np.array([value]) for key, value in values.items()}
    line = line_batch(question.evaluator, name, nodes, (range(1), others)).columns
    kind = None
    if found.binding >= 0 and found.beyond is not None:
        side = "min" if found.beyond[control] < at else "max"
        nearest = np.nan_to_num(abs(line[f"required_{side}"] - at), nan=np.inf).argmin()
        kind = line[f"{side}_limited_by"][nearest] or (None if question.goal.is_long_run else TARGET)
    return kind, bool(line["oscillates"].any())
