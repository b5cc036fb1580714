"""One row's problem: which mixes are allowed, and what is to be least.

Mixes are arrays of shape (mix, control). The search sees them as places in the unit cube.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.analysis.threshold.evaluator import DOUBTFUL, MET, VERDICT, GoalEvaluator
from sweep.analysis.threshold.goal import Goal
from sweep.arrays import BoolArray, FloatArray
from sweep.engine.computation import Computation
from sweep.scenario.scenario import Scenario

_MOST_POINTS = 2**16
_MOST_ON_FACES = 3
_INSET = 1e-8


@dataclass(frozen=True)
class Question:
    """What all rows share."""

    scenario: Scenario  # with the cost among its outputs, and axes in place of its cases and samples
    controls: tuple[str, ...]
    cost: str
    of: str | None
    goal: Goal
    has_goal: bool  # a budget may come without one, and `goal` then gives only the options of time
    samples: Mapping[str, FloatArray]
    needed: int  # the samples that must meet the goal

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Question, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def evaluator(self) -> GoalEvaluator:
        return GoalEvaluator(self.scenario, self.goal)

    @cached_property
    def prices(self) -> Computation:
        return Computation(self.scenario, filter(None, [self.cost, self.of]), self.goal.time)

    @cached_property
    def limits(self) -> dict[str, float]:
        """Bounds on smooth variables that the goal implies. They guide the search, but decide nothing."""
        if not self.has_goal:
            return {}
        infection = {} if self.goal.max_prevalence is None else {"prevalence": self.goal.max_prevalence}
        eliminates = self.goal.eliminates or self.goal.max_prevalence == 0
        return {**self.goal.limits, **({"r0": 1.0} if eliminates else infection)}

    @cached_property
    def guide(self) -> Computation:
        names = [*filter(None, [self.cost, self.of]), *self.limits]
        # Past r0 = 1 an endemic state takes over, so a cost of compartments would have a kink just at the optimum.
        if self.has_goal and self.goal.eliminates and "settled" in self.prices.needs:
            names.append("equilibrium")
        return Computation(self.scenario, names, self.goal.time)

    @cached_property
    def n_samples(self) -> int:
        return max(map(len, self.samples.values()), default=1)

    @cached_property
    def batch(self) -> int:
        """How many mixes can be judged in a fraction of a second."""
        most = min(
            self.prices.most_points, self.evaluator.most_points if self.has_goal else np.inf, _MOST_POINTS
        )
        return max(1, int(most) // self.n_samples)

    @cached_property
    def ranges(self) -> FloatArray:
        """The lowest and the highest value of each control."""
        axes = [self.scenario.grid[name].values for name in self.controls]
        return np.array([[axis[0], axis[-1]] for axis in axes]).T

    @cached_property
    def _logarithmic(self) -> BoolArray:
        return np.array([self.scenario.grid[name].scale == "log" for name in self.controls])

    def off_faces(self, mixes: FloatArray) -> FloatArray:
        """Keep many controls just inside their ranges, since the algebra may be done anew for each face."""
        if len(self.controls) <= _MOST_ON_FACES or not self.prices.solver.complete:
            return mixes
        return mixes.clip(*self.mixes(np.outer([_INSET, 1 - _INSET], np.ones(len(self.controls)))))

    def mixes(self, places: FloatArray) -> FloatArray:
        (low, high), places = self.ranges, places.clip(0, 1)
        mixes = low * (1 - places) + high * places
        if (log := self._logarithmic).any():
            mixes[..., log] = low[log] ** (1 - places[..., log]) * high[log] ** places[..., log]
        return np.asarray(mixes.clip(low, high))


class Verdicts(NamedTuple):
    value: FloatArray  # of the objective, and infinite for a mix that is not allowed
    doubtful: BoolArray  # it might be allowed
    figures: dict[str, FloatArray]  # the cost, and the variable that a budget is spent on


@dataclass(frozen=True)
class Problem:
    question: Question
    fixed: Mapping[str, float]  # the row's other parameters
    objective: str
    caps: Mapping[str, float] = field(default_factory=dict)  # on the figures, beside the goal

    def judge(self, mixes: FloatArray, *, exact: bool = False) -> Verdicts:
        """Judge mixes as `threshold` does. Without `exact`, a few more are doubtful."""
        question = self.question
        figures = self.figures(question.prices, mixes, exact=exact)
        allowed = possible = ~np.any(
            [figures[name] > most for name, most in self.caps.items()], axis=0
        ) & np.ones(len(mixes), bool)
        if question.has_goal:
            verdicts = self.verdicts(mixes, exact=exact)
            met, doubted = ((verdicts == code).sum(axis=1) for code in (MET, DOUBTFUL))
            allowed, possible = (
                allowed & (met >= question.needed),
                allowed & (met + doubted >= question.needed),
            )
        allowed = allowed & np.isfinite(list(figures.values())).all(axis=0)
        return Verdicts(np.where(allowed, figures[self.objective], np.inf), possible & ~allowed, figures)

    def values(self, places: FloatArray) -> FloatArray:
        """Return the objective at places of any shape, or infinity where they are not allowed."""
        mixes = self.question.mixes(places.reshape(-1, places.shape[-1]))
        return self.judge(mixes).value.reshape(places.shape[:-1])

    def allows(self, places: FloatArray) -> BoolArray:
        """Say which places are allowed, without pricing them if no cap needs that."""
        if self.caps:
            return np.isfinite(self.values(places))
        verdicts = self.verdicts(self.question.mixes(places.reshape(-1, places.shape[-1])), exact=False)
        return np.asarray((verdicts == MET).sum(axis=1) >= self.question.needed).reshape(places.shape[:-1])

    def guides(self, places: FloatArray) -> FloatArray:
        """Return the objective and then each smooth margin, which is negative where it is passed, as rows."""
        found = self.figures(self.question.guide, self.question.mixes(places))
        bounds = [*self.question.limits.items(), *self.caps.items()]
        return np.array(
            [found[self.objective], *((most - found[name]) / (abs(most) or 1) for name, most in bounds)]
        )

    def verdicts(self, mixes: FloatArray, *, exact: bool) -> FloatArray:
        """Return the goal's verdict by mix and sample."""
        evaluator = self.question.evaluator

        def solve(columns: dict[str, FloatArray]) -> list[FloatArray]:
            return [
                (evaluator.states(evaluator.solve(columns, exact_fallback=exact)) & VERDICT).astype(float)
            ]

        return np.asarray(self._by_sample(solve, mixes if exact else self.question.off_faces(mixes))[0])

    def figures(
        self, computation: Computation, mixes: FloatArray, *, exact: bool = False
    ) -> dict[str, FloatArray]:
        """Return the mean cost over the samples, and of other variables the level that enough samples keep to."""
        scenario, names = (
            self.question.scenario,
            [each.name for each in computation.variables if not each.leading],
        )

        def solve(columns: dict[str, FloatArray]) -> Iterable[FloatArray]:
            found = computation.at(columns, exact_fallback=exact)
            if "equilibrium" in found:
                disease_free = dict(zip(scenario.compartments, found["equilibrium"][0], strict=True))
                settled = [each.name for each in computation.variables if each.stage == "settled"]
                found.update(scenario.output_values(columns | disease_free, settled))
            return [np.broadcast_to(found[name], found.points) for name in names]

        mixes = mixes if exact or "regime" not in computation.needs else self.question.off_faces(mixes)
        rank = self.question.needed - 1
        return {
            name: each.mean(axis=1)
            if name == self.question.cost
            else np.partition(each, rank, axis=1)[:, rank]
            for name, each in zip(names, self._by_sample(solve, mixes), strict=True)
        }

    def _by_sample(
        self, solve: Callable[[dict[str, FloatArray]], Iterable[FloatArray]], mixes: FloatArray
    ) -> FloatArray:
        question, parts = self.question, []
        for start in range(0, len(mixes), question.batch):
            part = mixes[start : start + question.batch]
            columns = {
                name: np.full(len(part) * question.n_samples, value) for name, value in self.fixed.items()
            }
            columns |= {name: np.tile(column, len(part)) for name, column in question.samples.items()}
            columns |= dict(
                zip(question.controls, np.repeat(part.T, question.n_samples, axis=1), strict=True)
            )
            parts.append(np.array(solve(columns)))
        return np.concatenate(parts, axis=1).reshape(-1, len(mixes), question.n_samples)
