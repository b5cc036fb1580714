"""Judging whether each point meets the goal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.algebra.translation import to_nodes
from sweep.analysis.threshold.columns import States
from sweep.analysis.threshold.goal import Goal
from sweep.arrays import BoolArray, FloatArray
from sweep.engine.computation import Computation
from sweep.engine.stages import CYCLE_STATES, counter_behind
from sweep.errors import InputError
from sweep.kernels.solutions import OUTPUTS, Solutions
from sweep.scenario.expressions.tree import Name
from sweep.scenario.scenario import Scenario
from sweep.variables import CycleStatus, Regime

R0_ROUNDING = 1e-15
_NEAR_R0 = 1e-5
_POINTS_IN_A_TASK = 2**20
_BYTES_IN_A_TASK = 2**26

# A point's state packs its verdict, its side of r0 = 1 and its reasons for missing the goal, so that one
# comparison shows whether anything happens between two points. BLURRED is doubt right beside r0 = 1.
MET, UNMET, DOUBTFUL, BLURRED = 0, 1, 2, 3
VERDICT = 3
R0_BELOW, R0_REACHED = 4, 8
R0_SIDE = R0_BELOW | R0_REACHED
_TOO_INFECTED, _NOT_STABLE, _CYCLING = 16, 32, 64
# Each limit has a bit of its own, or the window between two opposed limits would not show within one cell.
_FIRST_LIMIT_BIT, _LIMIT_BITS = 8, 24


class GoalEvaluator:
    """A solver whose results also say how each point stands towards the goal's limits.

    They have two more arrays, with a row for each limit: `excess`, by how much it is passed, and `worst`, on which
    branch. With cycles they have `cycle_status`, `period`, `multiplier`, and `cycle_excess`, with the infection first.
    """

    def __init__(self, scenario: Scenario, goal: Goal, method: str | None = None) -> None:
        self.goal, self.computation = goal, Computation(scenario, goal.on_points or ["r0"], goal.time, method)
        self.solver = self.computation.solver
        self._search = None
        for name in goal.on_states:
            if counter := counter_behind(self.solver, name):
                raise InputError(
                    f"--max {name}: {counter} only counts up, so it has no value at an equilibrium. Make an "
                    "output of its rate and limit that, or limit final_size."
                )
        if goal.cycles:
            from sweep.kernels.dynamics.stable_cycles import (
                StableCycles,
            )  # other tables should not wait for it

            watched = to_nodes(map(Name, goal.on_states), scenario.formulas)
            self._search = StableCycles(self.solver.scenario, watched)

    def __reduce__(self) -> tuple[Any, ...]:
        return GoalEvaluator, (self.solver.scenario, self.goal, self.solver.method)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.computation.notes, *(self._search.notes if self._search else ()))

    @property
    def most_points(self) -> int:
        """Count the points that one task may hold."""
        solver = self.solver
        most = [
            solver.affordable(_POINTS_IN_A_TASK),
            self.computation.most_points if self.goal.on_points else np.inf,
        ]
        if self.goal.on_states:
            most.append(_BYTES_IN_A_TASK / (24 * solver.n_branches * len(solver.system.states)))
        if self._search:
            most.append(CYCLE_STATES / len(solver.system.states))
        return max(1, int(min(most)))

    def solve(
        self,
        values: Mapping[str, FloatArray],
        *,
        exact_fallback: bool = True,
        margins: bool = False,
        full: bool = False,
    ) -> Solutions:
        """Compute what `states` reads; with `margins`, what that method reads too; with `full`, all results."""
        goal = self.goal
        keep = {"r0"}.union(*(each.needs(margins=margins) for each in goal.conditions))
        if full or goal.cycles:
            keep |= {output.name for output in OUTPUTS if output.name != "settled"}
        direct = self.computation.at(values, also=keep, exact_fallback=exact_fallback)
        found = direct.found
        assert found is not None
        levels = np.empty((len(goal.limits), len(found.r0)))
        worst = np.zeros(levels.shape, np.intp)
        for row, by_branch in enumerate(self._levels_at_equilibria(values, found)):
            worst[row], levels[row] = by_branch.argmax(axis=0), by_branch.max(axis=0)
        for row, name in enumerate(goal.on_points, len(goal.on_states)):
            levels[row] = direct[name]
        excess = levels - np.array(list(goal.limits.values())).reshape(-1, 1)
        found = Solutions(found.arrays() | {"excess": excess, "worst": worst})
        vars(found).update(self._cycles(values, found))
        return found

    def _cycles(self, values: Mapping[str, FloatArray], found: Solutions) -> dict[str, Any]:
        """Return the arrays about cycles, which are sought only where the equilibria do not already miss the goal."""
        if self._search is None:
            return {}
        goal, points = self.goal, len(found.r0)
        is_open = ~(self.too_infected(found) | (found.excess > 0).any(axis=0))
        chosen = np.flatnonzero(is_open & (found.disease_free_growth < 0) if goal.eliminates else is_open)
        limits = [0 if goal.eliminates else goal.max_prevalence, *goal.on_states.values()]
        status = np.full(points, CycleStatus.NOT_COMPUTED, np.uint8)
        table = np.full((2 + len(limits), points), np.nan)
        if len(chosen):
            cycles = self._search.solve(
                {name: column[chosen] for name, column in values.items()}, found.take(chosen)
            )
            status[chosen] = cycles.cycle_status
            table[:, chosen] = [
                cycles.cycle_period,
                cycles.cycle_multiplier,
                cycles.cycle_max,
                *cycles.greatest,
            ]
        excess = table[2:] - np.array(limits, float)[:, None]
        return {"cycle_status": status, "period": table[0], "multiplier": table[1], "cycle_excess": excess}

    def _levels_at_equilibria(self, values: Mapping[str, FloatArray], found: Solutions) -> list[FloatArray]:
        """Return each limited quantity as (branch, point): -inf for no equilibrium, or an unstable disease-free one."""
        if not self.goal.on_states:
            return []
        if self.solver.periodic:
            return [most[None] for most in self.solver.of_attractors(found, self.goal.on_states)[1]]
        scenario, states = self.solver.scenario, found.equilibrium
        counts = ~np.isnan(states[:, 0])
        if scenario.infected:
            counts &= found.stable | states[:, list(self.solver.system.infected)].any(axis=1)
        known = {**values, **dict(zip(scenario.compartments, states.swapaxes(0, 1), strict=True))}
        return [
            np.where(counts, level, -np.inf)
            for level in scenario.output_values(known, self.goal.on_states).values()
        ]

    def too_infected(self, found: Solutions) -> BoolArray:
        if self.goal.eliminates:
            return found.n_endemic > 0
        if self.goal.max_prevalence is None:
            return np.zeros(len(found.r0), bool)
        return found.most_infection > self.goal.max_prevalence

    def states(self, found: Solutions) -> States:
        reached = found.r0 >= 1 - R0_ROUNDING
        states = self._long_run(found, reached) if self.goal.is_long_run else np.zeros(len(reached), np.uint8)
        if self.goal.limits:
            states = states.astype(np.uint32)
            decided = states & VERDICT < DOUBTFUL
            for row, excess in enumerate(found.excess):
                states[decided & (excess > 0)] |= 1 << (_FIRST_LIMIT_BIT + row % _LIMIT_BITS) | UNMET
            states[(states == MET) & np.isnan(found.excess).any(axis=0)] = DOUBTFUL
        return states | _bit(reached, R0_REACHED) | _bit(found.r0 < 1 - R0_ROUNDING, R0_BELOW)

    def _long_run(self, found: Solutions, reached: BoolArray) -> States:
        too_infected, not_stable = self.too_infected(found), found.n_stable == 0
        doubtful = found.regime >= np.uint8(Regime.MARGINAL)
        if self.goal.eliminates:
            # Whatever else is in doubt, r0 >= 1 rules elimination out, if it is taken at an equilibrium.
            spreads = reached & (self.solver.system.closed or not self.solver.warnings)
            not_stable = ~(found.disease_free_growth < 0) | (doubtful & spreads)
            doubtful &= ~spreads
            too_infected &= ~(not_stable & spreads)
        elif not self.solver.complete:
            # A search can overlook the stable equilibrium that has only just left the disease-free one.
            doubtful |= not_stable & ~too_infected & (abs(found.r0 - 1) < _NEAR_R0)
        cycling = np.zeros(len(reached), bool)
        if self.goal.cycles:
            cycling |= (found.cycle_excess > 0).any(axis=0)
            if not self.goal.eliminates:
                # A stable cycle serves as well as a stable equilibrium. Where none was sought, nothing is said.
                not_stable &= found.cycle_status == CycleStatus.NONE
            doubtful = (doubtful | (found.cycle_status >= CycleStatus.IRREGULAR)) & ~cycling
        states = _bit(too_infected, _TOO_INFECTED | UNMET) | _bit(not_stable, _NOT_STABLE | UNMET)
        states |= _bit(cycling, _CYCLING | UNMET)
        states[doubtful] = np.where(abs(found.r0[doubtful] - 1) < _NEAR_R0, BLURRED, DOUBTFUL)
        return states

    def margins(self, found: Solutions) -> list[FloatArray]:
        """Return quantities that vary smoothly while the verdict is constant, and change it on reaching 0."""
        margins = [found.r0 - 1, *found.excess, *(found.cycle_excess if self.goal.cycles else ())]
        return margins + [margin for each in self.goal.conditions for margin in each.margins(found)]


def _bit(flags: BoolArray, value: int) -> States:
    return flags.view(np.uint8) * np.uint8(value)
