"""The courses of a batch of points: where they start, and each compartment and output along them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.algebra.effective import R_EFFECTIVE, r_effective
from sweep.algebra.reading.equations import Equations
from sweep.arrays import FloatArray
from sweep.kernels.dynamics.default_start import DefaultStart
from sweep.kernels.dynamics.integrator import IntegrationResult
from sweep.kernels.dynamics.records import TOO_LONG
from sweep.kernels.dynamics.starts import state_table
from sweep.kernels.dynamics.trajectories import MOST_STEPS, trajectories
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods

FEW = 64  # courses, for which compiling the model would take longer than it saves
_VALUES_IN_A_TASK = 2**21


@dataclass(frozen=True)
class Courses:
    """A task that follows the scenario at any values of its varied parameters."""

    scenario: Scenario  # with an axis for each of them
    times: FloatArray
    few: bool

    @property
    def most_points(self) -> int:
        return 16 * max(1, _VALUES_IN_A_TASK // (16 * len(self.times) * len(self.scenario.equations)))

    def start(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        """Return the starting states, as an array (compartment, point)."""
        scenario, count = self.scenario, max(map(len, columns.values()), default=1)
        if scenario.initial is not None:
            return np.array([np.broadcast_to(value, count) for value in scenario.start(columns).values()])
        if not Equations.of(scenario).transmits:
            return np.ones((len(scenario.equations), count))
        return DefaultStart(scenario).states(columns, count)

    def values(self, columns: Mapping[str, FloatArray]) -> tuple[dict[str, FloatArray], dict[int, str]]:
        """Return every name that a formula may use, broadcast to (time, point), and why any course stops early."""
        start = self.start(columns)
        saved, ends = trajectories(self.scenario, columns, start, self.times, few=self.few)
        stopped = np.flatnonzero(
            ~np.isfinite(ends.saved[-1]).all(axis=0) | (start < -1e-12 * start.max(axis=0)).any(axis=0)
        )
        for column in saved.values():
            column[:, stopped] = np.nan
        known = Periods(self.scenario).values_at(columns, self.times[:, None]) | saved
        causes = dict.fromkeys(stopped.tolist(), "")
        for point in stopped[:1]:
            at = {name: float(column[point]) for name, column in columns.items()}
            causes[point] = self._cause(at, start[:, point], ends, point)
        return known, causes

    def sums(
        self, fields: Sequence[Sequence[str]], columns: Mapping[str, FloatArray]
    ) -> tuple[FloatArray, dict[int, str]]:
        """Return an array (field, point, time), in which each field adds up some compartments or outputs."""
        scenario, (known, causes) = self.scenario, self.values(columns)
        names = {name for field in fields for name in field}
        if R_EFFECTIVE in names and not scenario.declares(R_EFFECTIVE):
            known[R_EFFECTIVE] = r_effective(Equations.of(scenario), known)
        values = scenario.output_values(known, names)
        found = np.zeros((len(fields), *known[scenario.compartments[0]].T.shape))
        for row, field in zip(found, fields, strict=True):
            row.T[:] = sum(values[name] for name in field)
        found[:, list(causes)] = np.nan
        return found, causes

    def _cause(
        self, values: Mapping[str, float], start: FloatArray, ends: IntegrationResult, point: int
    ) -> str:
        scenario = self.scenario
        if np.isnan(start).any() and scenario.initial is None:
            return (
                "[initial] is missing, and at these values there is no disease-free state to start beside. Add the "
                f"table, with values for {', '.join(scenario.equations)}."
            )
        state = dict(zip(scenario.compartments, start.tolist(), strict=True))
        rates = state_table(Equations.of(scenario).rates, scenario.values | dict(values) | state, 1)
        for (name, value), rate in zip(state.items(), rates, strict=True):
            if not value >= -1e-12 * start.max():
                return f"[initial] {name}: it comes to {value:g}. Give a finite value of 0 or more."
            if not np.isfinite(rate).all():
                return (
                    f"[equations] {name}: the rate is undefined at the starting state, as when a total is 0. "
                    "Check [initial] and the parameters."
                )
        cause = "the solution blows up or is undefined"
        if ends.outcome[point] == TOO_LONG:
            cause = f"it has taken {MOST_STEPS:,} steps"
            if fired := int(ends.fired[point]):
                cause += f", and the event '{scenario.timing.events[fired - 1].name}' may fire without end"
        largest = np.abs(ends.state[:, point]).argmax()
        return (
            f"the integration stops at time {ends.time[point]:.6g}, where {scenario.compartments[largest]} = "
            f"{ends.state[largest, point]:.3g}: {cause}. Choose a shorter --until, or check the equations."
        )
