"""The peak, its time and the final size of an outbreak, at a batch of points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.graph import ZERO, ordered, total
from sweep.algebra.reading.equations import Equations
from sweep.algebra.system import reading_at_values
from sweep.arrays import BoolArray, FloatArray
from sweep.errors import InputError
from sweep.kernels.dynamics.integrator import integrator_of, parameter_columns
from sweep.kernels.dynamics.plan import ODESystem
from sweep.kernels.dynamics.records import AT_END, AT_REST, OVER
from sweep.kernels.dynamics.starts import DefaultStart
from sweep.kernels.solutions import Solutions
from sweep.scenario.scenario import Scenario

_TOLERANCE = 1e-8
_MOST_ATTEMPTS = 200_000
_STOPPED = 1e-7  # of the final size: the most that the last incidence may add in as long again


@dataclass(frozen=True)
class OutbreakFields:
    peak: FloatArray
    peak_time: FloatArray
    final_size: FloatArray

    @property
    def unfinished(self) -> BoolArray:
        return np.isnan(self.peak + self.peak_time + self.final_size)


class Outbreaks:
    """Cheap to construct again, and safe to share between threads. It integrates the equations as they are typed."""

    UNFINISHED = (
        "the outbreak could not be followed to its end: it never ends, a starting value is negative, a rate is "
        "undefined, or the infected turn negative or grow without bound. Simulate such a point to see which."
    )

    def __init__(
        self, scenario: Scenario, until: float | None = None, *, tolerance: float = _TOLERANCE
    ) -> None:
        self.scenario, self.until, self._tolerance = scenario, until, tolerance
        self._equations = equations = Equations.of(scenario)
        name = scenario.origin or scenario.name
        if not equations.transmits:
            remedy = (
                "Give them in [new_infections]"
                if scenario.infected
                else "List the compartments in 'infected'"
            )
            raise InputError(f"{name}: an outbreak needs new infections, and this model has none. {remedy}.")
        if until is not None and not 0 < until < math.inf:
            raise InputError(f"until: {until:g} is not a time after the start. Give a positive number.")
        if until is None and not _is_closed(scenario):
            raise InputError(
                f"{name}: the susceptible are replaced in this model, so an outbreak need never be over. Say how "
                "long to follow it with --until TIME."
            )
        self.start = DefaultStart(scenario)
        if not self.start.has_infection and not _imports_infection(equations):
            raise InputError(
                f"{name}: [initial]: nobody is infected at the start, so there is no outbreak. Give a starting "
                f"value there, or with --set '{scenario.infected[0]}=NUMBER'."
            )
        self._kept, self._system = _system(equations)
        ending = "it is over" if until is None else f"{scenario.time_unit or 'time'} {until:g}"
        cut = "" if until is None else " Where it is still growing then, its peak is its last value."
        self.notes = (f"The outbreak is followed from {self.start} until {ending}.{cut}",)

    def solve(self, values: Mapping[str, ArrayLike], found: Solutions | None = None) -> OutbreakFields:
        """Each value is a number or one array along the points; other parameters take the scenario's values."""
        columns, n_points = parameter_columns(self.scenario, self._system, values)
        known = {node.name: column for node, column in zip(self._system.parameters, columns, strict=True)}
        start = self.start.states({name: known[name] for name in values}, n_points, found)
        size = np.abs(start).max(axis=0)
        ends = integrator_of(self._system).run(
            columns,
            start[self._kept],
            size=np.where(size > 0, size, 1),
            tolerance=self._tolerance,
            most_attempts=_MOST_ATTEMPTS,
            end=math.inf if self.until is None else self.until,
            until_over=self.until is None,
        )
        peak, resting = ends.greatest[0], ends.outcome == AT_REST
        finished = resting | (ends.outcome == AT_END) | (ends.outcome == OVER)
        finished &= (start[list(self._equations.infected)] >= 0).all(axis=0)
        finished &= (start >= -1e-12 * size).all(axis=0)
        # Infection that levels off is still rising, though by less than the tolerance.
        last = ends.state[list(self._system.infected)].sum(axis=0)
        rising = (ends.peak_time > 0) & (ends.log_scale == 0) & (last >= peak * (1 - 10 * self._tolerance))
        peak_time = np.where(rising, self.until or np.nan, ends.peak_time)
        endless = (
            resting
            & (ends.log_scale == 0)
            & (ends.integrands[0] * ends.time > _STOPPED * ends.quadratures[0])
        )
        # What little is still to come falls off exponentially.
        decay = -ends.rates[list(self._system.infected)].sum(axis=0)
        fading = (ends.outcome == OVER) & (ends.log_scale == 0) & (decay > 0)
        final_size = ends.quadratures[0] + np.divide(
            ends.integrands[0] * last, decay, out=np.zeros(n_points), where=fading
        )
        fields = peak, peak_time, np.where(endless, np.nan, final_size)
        return OutbreakFields(*(np.where(finished, field, np.nan) for field in fields))


def _is_closed(scenario: Scenario) -> bool:
    return reading_at_values(scenario).closed


def _imports_infection(equations: Equations) -> bool:
    rates = equations.without_infection([equations.rates[index] for index in equations.infected])
    return any(rate is not ZERO for rate in rates)


@lru_cache(maxsize=64)
def _system(equations: Equations) -> tuple[list[int], ODESystem]:
    """The compartments that the infection depends on, and their equations."""
    states, incidence = equations.states, total(equations.new_infections)
    kept, count = list(equations.infected), 0
    while len(kept) > count:
        used, count = set(ordered([incidence, *(equations.rates[index] for index in kept)])), len(kept)
        kept = [index for index, state in enumerate(states) if index in kept or state in used]
    return kept, ODESystem(
        states=tuple(states[index] for index in kept),
        rates=tuple(equations.rates[index] for index in kept),
        parameters=equations.parameters,
        infected=tuple(map(kept.index, equations.infected)),
        watched=(total(states[index] for index in equations.infected),),
        quadratures=(incidence,),
    )
