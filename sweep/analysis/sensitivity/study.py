"""Measuring the sensitivities of every case, as tasks."""

import copy
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.sensitivity.estimators import Estimator, Measures
from sweep.analysis.sensitivity.response import Response
from sweep.analysis.settings_table import point_name
from sweep.arrays import FloatArray
from sweep.engine.executors.executor import Executor
from sweep.engine.progress import Advance, showing_progress
from sweep.messages import located
from sweep.scenario.space import ParameterSpace

Case = tuple[str, dict[str, float]]  # its name, and the values that it sets

_MOST_SAMPLES_IN_A_TASK = 2**12


@dataclass(frozen=True)
class Study:
    response: Response
    method: str
    values: Mapping[str, float]  # of every parameter but the control
    samples: Mapping[str, FloatArray]
    second_samples: Mapping[str, FloatArray]  # independent of the first, for Sobol's method

    def of_cases(self, space: ParameterSpace, origin: str, executor: Executor) -> list[Measures]:
        """Make a task of each case that has few samples, and else of each block of samples."""
        columns = space.columns()
        cases = [
            (point_name(space, row) or origin, {name: float(each[row]) for name, each in columns.items()})
            for row in range(space.size)
        ]
        # The first case is measured here in any event, since it settles which end of a control's range counts.
        here = 1 if self._length <= _MOST_SAMPLES_IN_A_TASK else len(cases)
        with showing_progress(0, len(cases), "Computing") as advance:
            parts = [self._measure(case, replace(executor, report=advance)) for case in cases[:here]]
            if rest := cases[here:]:
                alone = replace(executor, report=_scaled(advance, len(rest)))
                for part, counts in alone.map(self._apart()._task, rest, len(rest)):
                    parts.append(part)
                    self.response.counts.update(counts)
        return parts

    @property
    def _length(self) -> int:
        return max(map(len, self.samples.values()), default=1)

    def _apart(self) -> "Study":
        """Return a copy whose response keeps counts of its own."""
        response = copy.copy(self.response)
        response.counts = Counter()
        return replace(self, response=response)

    def _task(self, case: Case) -> tuple[Measures, Counter[str]]:
        study = self._apart()
        return study._measure(case, Executor(workers=1)), study.response.counts

    def _measure(self, case: Case, executor: Executor) -> Measures:
        name, values = case
        per_sample = {"elasticity": 1 + 4 * len(self.values), "sobol": 2 + len(self.samples)}
        runs = self._length * per_sample.get(self.method, 1)

        def function(columns: Mapping[str, FloatArray]) -> FloatArray:
            length = len(next(iter(columns.values())))
            report = executor.report and _scaled(executor.report, length / runs)
            fixed = {key: np.full(length, value) for key, value in values.items()}
            return self.response(fixed | dict(columns), replace(executor, report=report))

        estimator = Estimator(function, self.response.text, self.response.undefined)
        with located(name):
            if self.method == "elasticity":
                bases = {key: np.full(self._length, each) for key, each in {**self.values, **values}.items()}
                return estimator.elasticities(bases | dict(self.samples), sampled=bool(self.samples))
            if self.method == "prcc":
                return estimator.prcc(self.samples)
            return estimator.sobol(self.samples, self.second_samples)


def _scaled(advance: Advance, factor: float) -> Advance:
    return lambda amount, recalled=False: advance(factor * amount, recalled=recalled)
