"""The variables that are computed after the main kernel."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.arrays import FloatArray
from sweep.engine.options import TimeOptions
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.messages import listing
from sweep.scenario.expressions.tree import Name, names_behind
from sweep.scenario.scenario import Scenario
from sweep.variables import CYCLES, OUTBREAK, CycleStatus, Look, Variable

_STATE_BYTES = 12 * 2**20
# Points times compartments.
_OUTBREAK_STATES = 2**17
CYCLE_STATES = 2**13

# What a result says of the points that a stage has counted under each key.
DOUBTS = {
    "unfinished": "The outbreak could not be followed to its end at {points}, where its figures are NaN. "
    "It may never end there; `sweep simulate` shows any one of them.",
    "rising": "At {points} infection is at its greatest when --until ends the outbreak, so the peak may lie later.",
    "unsettled": "At {points} the motion settled on no cycle or equilibrium, or could not be followed. "
    "`cycle_status` tells which.",
}


class Stage(ABC):
    needs: tuple[str, ...] = ()  # arrays of the main kernel
    reads_equilibria = False  # whether it is to be given every equilibrium, with its eigenvalues
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    most_points: float = math.inf  # what it can do in a fraction of a second

    def __init__(self, solver: Solver, names: Sequence[str], time: TimeOptions) -> None:
        self.solver, self.names = solver, names

    @staticmethod
    @abstractmethod
    def variables(scenario: Scenario) -> Sequence[Variable]: ...

    @abstractmethod
    def solve(
        self, columns: Mapping[str, FloatArray], found: Solutions | None, doubts: Counter[str]
    ) -> dict[str, Any]:
        """An array or a number for each name. It adds the points that it is unsure of to `doubts`."""


def compartments_behind(scenario: Scenario, name: str) -> set[str]:
    return names_behind([Name(name)], scenario.formulas) & set(scenario.equations)


def counter_behind(solver: Solver, name: str) -> str | None:
    """A counter that the output or compartment depends on, which leaves it no value at an equilibrium."""
    behind = compartments_behind(solver.scenario, name)
    counters = (solver.scenario.compartments[index] for index in solver.system.counters)
    return next((counter for counter in counters if counter in behind), None)


class SettledStage(Stage):
    """Outputs and compartments, at the equilibrium that gives the prevalence."""

    def __init__(self, solver: Solver, names: Sequence[str], time: TimeOptions) -> None:
        super().__init__(solver, names, time)
        scenario = solver.scenario
        if any(compartments_behind(scenario, name) for name in names):
            self.needs = ("settled",)
        self.most_points = _STATE_BYTES // (8 * (len(scenario.equations) + len(scenario.formulas)))
        if counted := [name for name in names if counter_behind(solver, name)]:
            self.warnings = (
                f"A counter has no value at an equilibrium, so these are NaN: {listing(counted)}. For a yearly "
                "figure, make an output of the counter's rate.",
            )
        if self.needs and solver.system.burns_out:
            self.warnings += (
                "The population is closed, so compartments and outputs are those of its disease-free state, before "
                "any outbreak. For the outbreak, ask for peak or final_size.",
            )

    @staticmethod
    def variables(scenario: Scenario) -> list[Variable]:
        found = []
        for name in dict.fromkeys([*scenario.outputs, *scenario.equations]):
            caption = scenario.caption(name)
            attributes = {"long_name": caption.label or name} | (
                {"unit": caption.unit} if caption.unit else {}
            )
            label = scenario.label(name).replace("{", "{{").replace("}", "}}")
            found.append(
                Variable(
                    name,
                    "float64",
                    attributes,
                    look=Look(name, label, missing="no stable equilibrium"),
                    stage="settled",
                )
            )
        return found

    def solve(
        self, columns: Mapping[str, FloatArray], found: Solutions | None, doubts: Counter[str]
    ) -> dict[str, Any]:
        scenario, state = self.solver.scenario, {}
        if found is not None and self.needs:
            self.solver.hide_counters(found.settled[None])
            state = dict(zip(scenario.compartments, found.settled, strict=True))
        return scenario.output_values({**columns, **state}, self.names)


class OutbreakStage(Stage):
    def __init__(self, solver: Solver, names: Sequence[str], time: TimeOptions) -> None:
        from sweep.kernels.dynamics.outbreaks import Outbreaks  # other sweeps should not wait for it

        super().__init__(solver, names, time)
        self._outbreaks = Outbreaks(solver.scenario, time.until)
        self.reads_equilibria = self._outbreaks.start.needs_equilibria
        self.notes, self.most_points = self._outbreaks.notes, _OUTBREAK_STATES // len(solver.system.states)

    @staticmethod
    def variables(scenario: Scenario) -> Sequence[Variable]:
        return OUTBREAK

    def solve(
        self, columns: Mapping[str, FloatArray], found: Solutions | None, doubts: Counter[str]
    ) -> dict[str, Any]:
        fields = self._outbreaks.solve(columns, found)
        arrays = {name: getattr(fields, name) for name in self.names}
        doubts["unfinished"] += int(np.count_nonzero(np.isnan(list(arrays.values())).any(axis=0)))
        if (until := self._outbreaks.until) is not None:
            doubts["rising"] += int(np.count_nonzero(fields.peak_time >= until))
        return arrays


class CycleStage(Stage):
    def __init__(self, solver: Solver, names: Sequence[str], time: TimeOptions) -> None:
        from sweep.kernels.dynamics.stable_cycles import StableCycles

        super().__init__(solver, names, time)
        self._search = StableCycles(solver.scenario)
        self.reads_equilibria = self._search.possible
        self.notes, self.most_points = self._search.notes, CYCLE_STATES // len(solver.system.states)

    @staticmethod
    def variables(scenario: Scenario) -> Sequence[Variable]:
        return CYCLES

    def solve(
        self, columns: Mapping[str, FloatArray], found: Solutions | None, doubts: Counter[str]
    ) -> dict[str, Any]:
        fields = self._search.solve(columns, found if self.reads_equilibria else None)
        doubts["unsettled"] += int(np.count_nonzero(fields.cycle_status >= CycleStatus.IRREGULAR))
        return {name: getattr(fields, name) for name in self.names}


# Of two variables with one name, that of the earlier stage counts.
STAGES: tuple[type[Stage], ...] = (SettledStage, OutbreakStage, CycleStage)
