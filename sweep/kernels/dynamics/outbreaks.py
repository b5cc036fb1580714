"""The measures of a course, such as the peak and final size of an outbreak, at a batch of points.

A peak is the greatest value of a formula that the integrator watches, and a total or final size is a quadrature.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.effective import R_EFFECTIVE, r_effective, r_effective_formula
from sweep.algebra.graph import ZERO, Node, total
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.equations import Equations
from sweep.algebra.system import reading_at_values
from sweep.algebra.translation import to_nodes
from sweep.arrays import BoolArray, FloatArray, FloatOrArray
from sweep.errors import InputError
from sweep.kernels.dynamics.default_start import DefaultStart
from sweep.kernels.dynamics.integrator import IntegrationResult, integrator_of, parameter_columns
from sweep.kernels.dynamics.records import AT_END, AT_REST, OVER
from sweep.kernels.dynamics.systems import needed_part, whole_system
from sweep.kernels.dynamics.trajectories import refuse_faulty_events, series_warnings
from sweep.kernels.solutions import Solutions
from sweep.scenario.expressions.tree import Name
from sweep.scenario.names import split_measure
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods

_TOLERANCE = 1e-8
_MOST_ATTEMPTS = 200_000
_STOPPED = 1e-7  # of a total: the most that its last rate may add in as long again


@dataclass(frozen=True)
class OutbreakFields:
    peak: FloatArray
    peak_time: FloatArray
    final_size: FloatArray
    measures: dict[str, FloatArray]  # these three too, by name

    @property
    def unfinished(self) -> BoolArray:
        return np.isnan(self.peak + self.peak_time + self.final_size)


class Outbreaks:
    """A scenario's outbreaks, by its equations as typed. It is cheap to construct again, and safe between threads."""

    def __init__(
        self,
        scenario: Scenario,
        until: float | None = None,
        measures: Sequence[str] = (),
        *,
        tolerance: float = _TOLERANCE,
    ) -> None:
        """Prepare the `measures`, such as peak(H), that are wanted besides the peak and size of all infection."""
        self.scenario, self.until, self._tolerance = scenario, until, tolerance
        self._equations = equations = Equations.of(scenario)
        self._periods, self.start = Periods(scenario), DefaultStart(scenario)
        self._measures = {name: parts for name in measures if (parts := split_measure(name))}
        self._lags = any(kind in ("final", "total") for kind, _ in self._measures.values())
        self._check()
        self._nodes = {name: self._node(*parts) for name, parts in self._measures.items()}
        watched, integrands = (
            list(
                dict.fromkeys(
                    self._nodes[name] for name, (kind, _) in self._measures.items() if kind in kinds
                )
            )
            for kinds in (("peak", "peak_time"), ("total", "final_size"))
        )
        whole = whole_system(scenario, watched, [total(equations.new_infections), *integrands])
        self._kept, self._system = needed_part(whole, list(self._nodes.values()))
        self._integrator = integrator_of(self._system)
        ending = "it is over" if until is None else f"{scenario.time_unit or 'time'} {until:g}"
        cut = "" if until is None else " Where it is still growing then, its peak is its last value."
        self.notes = (f"The outbreak is followed from {self.start} until {ending}.{cut}",)
        self.warnings = tuple(series_warnings(scenario, until or math.inf))

    def _check(self) -> None:
        scenario, until, equations = self.scenario, self.until, self._equations
        name = scenario.origin or scenario.name
        if not equations.transmits and not (self._measures and scenario.initial):
            remedy = (
                "Give them in [new_infections]"
                if scenario.infected
                else "List the compartments in 'infected'"
            )
            raise InputError(f"{name}: an outbreak needs new infections, and this model has none. {remedy}.")
        if until is not None and not 0 < until < math.inf:
            raise InputError(f"until: {until:g} is not a time after the start. Give a positive number.")
        if until is None and (self._periods.never_rests or not reading_at_values(scenario).closed):
            cause = "seasons or events recur" if self._periods.never_rests else "the susceptible are replaced"
            raise InputError(
                f"{name}: {cause} in this model, so an outbreak need never be over. Say how long to follow it with "
                "--until TIME."
            )
        rates = equations.without_infection([equations.rates[index] for index in equations.infected])
        imports = any(rate is not ZERO for rate in rates) or set(scenario.infected) & set(
            scenario.timing.switches
        )
        if equations.transmits and not self.start.has_infection and not imports:
            raise InputError(
                f"{name}: [initial]: nobody is infected at the start, so there is no outbreak. Give a starting "
                f"value there, or with --set '{scenario.infected[0]}=NUMBER'."
            )

    def _node(self, kind: str, of: str) -> Node:
        equations = self._equations
        if kind == "final_size":
            return equations.new_infections[equations.infected.index(self.scenario.compartments.index(of))]
        if self._is_r_effective(of):
            return (
                total(equations.rates[i] for i in equations.infected)
                if kind == "final"
                else r_effective_formula(equations)
            )
        return to_nodes([Name(of)], self.scenario.formulas)[0]

    def _is_r_effective(self, name: str) -> bool:
        return name == R_EFFECTIVE and not self.scenario.declares(name)

    def solve(self, values: Mapping[str, ArrayLike], found: Solutions | None = None) -> OutbreakFields:
        """Measure the outbreak at each point. Each value is a number or an array; the others are the scenario's."""
        system = self._system
        columns, n_points = parameter_columns(self.scenario, system, values)
        known = {node.name: column for node, column in zip(system.parameters, columns, strict=True)}
        start = self.start.states({name: known[name] for name in values}, n_points, found)
        size = np.abs(start).max(axis=0)
        ends = self._integrator.run(
            columns,
            start[self._kept],
            size=np.where(size > 0, size, 1),
            tolerance=self._tolerance,
            most_attempts=_MOST_ATTEMPTS,
            end=math.inf if self.until is None else self.until,
            until_over=self.until is None and not self._lags,  # these may lag behind the infection
        )
        refuse_faulty_events(self.scenario, ends, {name: known[name] for name in values})
        finished = np.isin(ends.outcome, (AT_REST, AT_END, OVER))
        finished &= (start[list(self._equations.infected)] >= 0).all(axis=0)
        finished &= (start >= -1e-12 * size).all(axis=0)
        with np.errstate(all="ignore"):
            measures = {
                name: np.where(finished, each, np.nan) for name, each in self._measured(ends, known).items()
            }
        return OutbreakFields(measures["peak"], measures["peak_time"], measures["final_size"], measures)

    def _measured(self, ends: IntegrationResult, known: Mapping[str, FloatOrArray]) -> dict[str, FloatArray]:
        system, resting = self._system, ends.outcome == AT_REST
        infected, plain = list(system.infected), ends.log_scale == 0
        last = ends.state[infected].sum(axis=0)
        # What little is still to come falls off exponentially.
        decay = -ends.rates[infected].sum(axis=0)
        to_come = np.where((ends.outcome == OVER) & plain & (decay > 0), last / decay, 0)

        def peak_time(row: int, final: FloatArray) -> FloatArray:
            """Return the time of the peak. A formula that levels off at its greatest gets `until`, or else NaN."""
            rising = (ends.peak_times[row] > 0) & (
                final >= ends.greatest[row] - 10 * self._tolerance * abs(final)
            )
            return np.where(rising, self.until or np.nan, ends.peak_times[row])

        def integral(row: int) -> FloatArray:
            rate, value = ends.integrands[row], ends.quadratures[row]
            is_magnified = ~plain & (abs(rate) < 1e-20 * abs(ends.state).max(axis=0))
            endless = resting & ~is_magnified & (abs(rate) * ends.time > _STOPPED * abs(value))
            return np.where(endless, np.nan, value + rate * to_come)

        found = {"peak": ends.greatest[0], "peak_time": peak_time(0, last * plain), "final_size": integral(0)}
        at_end = self._at_end(ends, known) if self._measures else {}
        for name, (kind, of) in self._measures.items():
            node = self._nodes[name]
            if kind in ("total", "final_size"):
                found[name] = integral(system.quadratures.index(node))
            elif kind == "final" and self._is_r_effective(of):
                found[name] = r_effective(self._equations, at_end)
            else:
                [final] = evaluate([node], at_end)
                row = system.watched.index(node) if kind != "final" else 0
                found[name] = {
                    "peak": ends.greatest[row],
                    "peak_time": peak_time(row, final),
                    "final": final,
                }[kind]
        return found

    def _at_end(self, ends: IntegrationResult, known: Mapping[str, FloatOrArray]) -> dict[str, FloatOrArray]:
        """Return the state and the parameters where each course stopped. What grows for ever is NaN."""
        system, state = self._system, ends.state.copy()
        state[
            (ends.outcome == AT_REST) & (ends.time > 1e29) & (abs(ends.rates) * ends.time > 0.01 * abs(state))
        ] = np.nan
        state[list(system.infected)] = ends.state[list(system.infected)] * np.exp(-ends.log_scale)
        switches = system.timeline.switches if system.timeline else ()
        names = [node.name for node in (*system.states, *switches)]
        rows = [*state, *ends.quadratures[len(system.quadratures) :]]
        return self._periods.values_at(known, ends.time) | dict(zip(names, rows, strict=True))
