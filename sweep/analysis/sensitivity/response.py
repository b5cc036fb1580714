"""The quantity whose sensitivity is wanted, as a function of the parameters."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from sweep.analysis.threshold.evaluator import GoalEvaluator
from sweep.analysis.threshold.goal import Goal
from sweep.analysis.threshold.lines import is_listed
from sweep.analysis.threshold.table import batches_of
from sweep.arrays import FloatArray
from sweep.engine.computation import Computation
from sweep.engine.executors.executor import Executor
from sweep.engine.options import TimeOptions
from sweep.messages import share
from sweep.scenario.dimension import SAMPLE, Dimension
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.variables import look_of

REQUIRED = ("required_min", "required_max")
_SLOW_METHOD = 2**10  # points in a chunk


class Response(ABC):
    """A quantity to evaluate on columns of parameters. Its scenario has an axis for each one that will be varied."""

    text: str
    undefined: str  # what NaN means
    is_cheap: bool
    counts: Counter[str]  # of the runs so far, for the notes

    @abstractmethod
    def __call__(self, columns: Mapping[str, FloatArray], executor: Executor) -> FloatArray: ...

    @abstractmethod
    def notes(self) -> Iterator[str]: ...

    @abstractmethod
    def warnings(self) -> Iterator[str]: ...


class VariableResponse(Response):
    def __init__(self, scenario: Scenario, name: str, time: TimeOptions) -> None:
        self.text, self.counts = name, Counter()
        self.computation = Computation(scenario, [name], time)
        self.undefined = (self.computation.variables[0].look or look_of(name)).missing
        if "regime" in self.computation.needs:
            self.undefined += ", or the solver failed"
        self.is_cheap = self.computation.most_points >= _SLOW_METHOD

    def __call__(self, columns: Mapping[str, FloatArray], executor: Executor) -> FloatArray:
        return self.computation.in_chunks(columns, executor)[self.text]

    def notes(self) -> Iterator[str]:
        solver = self.computation.solver
        if "regime" in self.computation.needs and not solver.complete:
            yield f"Method: {solver.method}. {solver.guarantee}"
        yield from self.computation.notes

    def warnings(self) -> Iterator[str]:
        yield from self.computation.warnings


class RequiredResponse(Response):
    """The least value of a control that meets the goal, or the greatest for a control that must fall."""

    undefined = "the goal is out of reach within the control's range, or the solver failed"
    is_cheap = False

    def __init__(self, scenario: Scenario, control: str, goal: Goal, end: str | None) -> None:
        self.text, self._control, self._end = f"the required {control}", control, end
        self._evaluator, self.counts = GoalEvaluator(scenario, goal), Counter[str]()

    def __call__(self, columns: Mapping[str, FloatArray], executor: Executor) -> FloatArray:
        count = len(next(iter(columns.values())))
        space = ParameterSpace((Dimension(SAMPLE, np.arange(count), columns),))
        ends, failed = np.full((2, count), np.nan), np.zeros(count, bool)
        for batch in batches_of(self._evaluator, space, self._control, executor):
            rows = batch.columns
            np.fmin.at(ends[0], rows["line"], rows["required_min"])
            np.fmax.at(ends[1], rows["line"], rows["required_max"])
            failed[rows["line"][rows["status"] == "failed"]] = True
            self.counts["split"] += len(rows["line"]) - len(np.unique(rows["line"]))
        ends[:, failed] = np.nan
        searched = self._evaluator.solver.scenario.grid[self._control].values
        inside = np.array([ends[0] > min(searched), ends[1] < max(searched)])
        self._end = self._end or REQUIRED[int(inside.sum(axis=1).argmax())]
        side = REQUIRED.index(self._end)
        self.counts.update(lines=count, unlimited=int((~inside[side] & ~np.isnan(ends[side])).sum()))
        return np.asarray(ends[side])

    def notes(self) -> Iterator[str]:
        scenario, counts = self._evaluator.solver.scenario, self.counts
        searched = scenario.grid[self._control].values
        extreme, end = ("greatest", max(searched)) if self._end == REQUIRED[1] else ("least", min(searched))
        yield (
            f"The required {self._control} is its {extreme} value, from {min(searched):.12g} to "
            f"{max(searched):.12g}, that meets the goal: {self._evaluator.goal.text(scenario)}."
        )
        if is_listed(self._evaluator, self._control):
            yield "Only its listed values were judged, since the model has no period at most others."
        if counts["unlimited"]:
            part = share(counts["unlimited"], counts["lines"])
            yield f"It is {end:.12g}, the end of that range, in {part} of the runs."
        if counts["split"]:
            yield "In some runs the goal is met in several separate intervals."
        yield from self._evaluator.notes

    def warnings(self) -> Iterator[str]:
        yield from self._evaluator.solver.warnings
