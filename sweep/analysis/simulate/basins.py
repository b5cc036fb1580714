"""The equilibria at one point, and starting states that show how they are reached."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.system import System
from sweep.analysis.simulate.simulate import FINE, simulate
from sweep.arrays import FloatArray
from sweep.kernels.dynamics.default_start import DefaultStart
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods, repeats

_SEED = 1e-3  # of the population, to move a start off an equilibrium
_ARRIVED = 0.05  # of the distance to the nearest other equilibrium
_HALVINGS, _PERIODS_SHOWN = 14, 30


@dataclass(frozen=True)
class SteadyState:
    state: FloatArray
    eigenvalues: NDArray[np.complex128]
    stable: bool
    prevalence: float

    @property
    def kind(self) -> str:
        return "endemic" if self.prevalence > 0 else "disease-free"


@dataclass(frozen=True)
class PhaseSpace:
    """A scenario with no axis, solved."""

    scenario: Scenario
    r0: float
    regime: int
    equilibria: list[SteadyState]

    @classmethod
    def solve(cls, scenario: Scenario, solver: Callable[[Scenario], Solver] = Solver) -> "PhaseSpace":
        scenario = scenario.along()
        found = solver(scenario).all_equilibria({})
        infected = _infected(scenario)
        branches = zip(found.equilibrium[..., 0], found.eigenvalues[..., 0], found.stable[:, 0], strict=True)
        equilibria = [
            SteadyState(state, eigenvalues, bool(stable), float(state[infected].sum()))
            for state, eigenvalues, stable in branches
            if np.isfinite(state).all()
        ]
        return cls(scenario, float(found.r0[0]), int(found.regime[0]), equilibria)

    @property
    def system(self) -> System:
        return System.of(self.scenario)

    def shown(self, equilibrium: SteadyState) -> FloatArray:
        """Its state, with no value for a counter."""
        return np.where(
            np.isin(np.arange(len(equilibrium.state)), self.system.counters), np.nan, equilibrium.state
        )

    def comparable(self, states: FloatArray) -> FloatArray:
        """States of a course as the equilibria are given: counters at 0, and shares at their fixed total."""
        states = states.copy()
        states[..., list(self.system.counters)] = 0
        for shares in self.system.reading.shares if self.equilibria else ():
            group, members = list(shares.group), list(shares.members)
            states[..., group] *= self.equilibria[0].state[members].sum() / states[..., members].sum(
                axis=-1, keepdims=True
            )
        return states

    def follow(self, start: FloatArray | None, until: float) -> Any:
        named = None if start is None else dict(zip(self.scenario.compartments, start.tolist(), strict=True))
        return simulate(self.scenario, until=until, start=named, points=FINE)

    def outbreak(self, until: float | None, peak_time: float) -> tuple[str, Any]:
        """Return the course that measures are taken from. Without an end, it goes well past its peak."""
        start = DefaultStart(self.scenario)
        end = until or max(self._horizon(), 2.5 * np.nan_to_num(peak_time))
        return f"from {start}".removesuffix(","), self.follow(start.states({}, 1)[:, 0], end)

    def courses(self) -> list[tuple[str, Any]]:
        """A time course into each stable equilibrium, checked to arrive; or, with no choice, one outbreak."""
        stable, until = (
            [equilibrium for equilibrium in self.equilibria if equilibrium.stable],
            self._horizon(),
        )
        if repeats(self.scenario):
            return [self._only_course(_PERIODS_SHOWN * float(Periods(self.scenario).period({})))]
        if len(stable) < 2:
            return [self._only_course(until)]
        courses = [(target, self._course_into(target, until)) for target in stable]
        return [
            (
                f"ends {target.kind} (equilibrium {self._number(target)})"
                if self.system.transmits
                else f"ends at equilibrium {self._number(target)}",
                course,
            )
            for target, course in courses
            if course is not None
        ]

    def _number(self, target: SteadyState) -> int:
        return next(number for number, other in enumerate(self.equilibria, 1) if other is target)

    def _only_course(self, until: float) -> tuple[str, Any]:
        is_healthy = self.system.transmits and self.equilibria and not self.equilibria[0].prevalence
        if self.scenario.initial or is_healthy:
            return self.outbreak(until, 0)
        anchor = self.equilibria[0].state if self.equilibria else np.ones(len(self.scenario.compartments))
        return "after a small introduction", self.follow(self._seeded(anchor), until)

    def _horizon(self) -> float:
        """Long enough to settle, or for an outbreak or a few cycles to be seen."""
        stable = [equilibrium for equilibrium in self.equilibria if equilibrium.stable]
        rates = [abs(equilibrium.eigenvalues[0].real) for equilibrium in stable or self.equilibria]
        slowest = min((rate for rate in rates if rate > 0), default=0.1)
        return (12 if stable else 30) / slowest

    def _seeded(self, state: FloatArray) -> FloatArray:
        seeded = state.copy()
        raised = _infected(self.scenario) or list(range(len(state)))
        seeded[raised] += _SEED * (state.sum() or 1) / len(raised)
        return with_totals_of(self.scenario, seeded, state)

    def _course_into(self, target: SteadyState, until: float) -> Any:
        """From the farthest equilibrium, halve the way to the target until a start lies in its basin."""
        others = np.array([other.state for other in self.equilibria if other is not target])
        size = np.abs([target.state, *others]).max(axis=0)
        size[size == 0] = 1
        distances = np.linalg.norm((others - target.state) / size, axis=1)
        origin = self._seeded(others[distances.argmax()])
        for halvings in range(1, _HALVINGS):
            course = self.follow(target.state + (origin - target.state) / 2**halvings, until)
            end = self.comparable(course[list(self.scenario.compartments)].to_numpy()[-1])
            if np.linalg.norm((end - target.state) / size) < _ARRIVED * distances.min():
                return course
        return None


def _infected(scenario: Scenario) -> list[int]:
    return [scenario.compartments.index(name) for name in scenario.infected]


def with_totals_of(scenario: Scenario, state: FloatArray, reference: FloatArray) -> FloatArray:
    """`state` rescaled to the reference's conserved totals, without which it would have other equilibria."""
    laws = [np.array(law.weights, dtype=float) for law in System.of(scenario).laws]
    state = state.copy()
    for weights in laws * 20:  # laws may share compartments, so one pass is not enough
        if (total := weights @ state) > 0 and (weights >= 0).all():
            state[weights > 0] *= (weights @ reference) / total
    return state
