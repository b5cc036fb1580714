"""The variables that are computed after the main kernel."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from sweep.algebra.effective import R_EFFECTIVE
from sweep.algebra.reading.equations import Equations
from sweep.arrays import FloatArray
from sweep.engine.options import TimeOptions
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.messages import listing
from sweep.scenario.expressions.functions import MEASURES
from sweep.scenario.expressions.tree import Name, names_behind
from sweep.scenario.names import stem_of
from sweep.scenario.scenario import Scenario
from sweep.variables import CYCLES, OUTBREAK, CycleStatus, Look, Variable, measure_variable

_STATE_BYTES = 12 * 2**20
# Points times compartments.
_OUTBREAK_STATES = 2**17
CYCLE_STATES = 2**13

# What a result says of the points that a stage has counted under each key.
DOUBTS = {
    "unfinished": "The outbreak could not be followed to its end at {points}, where its figures are NaN. "
    "It may never end there; `sweep simulate` shows any one of them, and --until ends it.",
    "rising": "At {points} infection, or what a peak is taken of, is at its greatest when --until ends the outbreak, "
    "so the peak may lie later.",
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


def _own_variable(scenario: Scenario, name: str, stage: Literal["settled", "course"]) -> Variable:
    caption = scenario.caption(name)
    attributes = {"long_name": caption.label or name} | ({"unit": caption.unit} if caption.unit else {})
    label = scenario.label(name).replace("{", "{{").replace("}", "}}")
    missing = "no stable equilibrium" if stage == "settled" else "not finished"
    return Variable(name, "float64", attributes, look=Look(name, label, missing=missing), stage=stage)


class SettledStage(Stage):
    """Outputs and compartments, at the equilibrium that gives the prevalence."""

    def __init__(self, solver: Solver, names: Sequence[str], time: TimeOptions) -> None:
        super().__init__(solver, names, time)
        scenario = solver.scenario
        moving = names_behind(map(Name, names), scenario.formulas) & set(scenario.timing.moving)
        if any(compartments_behind(scenario, name) for name in names) or (moving and solver.periodic):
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
        names = dict.fromkeys([*scenario.state_outputs, *scenario.equations])
        return [_own_variable(scenario, name, "settled") for name in names]

    def solve(
        self, columns: Mapping[str, FloatArray], found: Solutions | None, doubts: Counter[str]
    ) -> dict[str, Any]:
        scenario, state = self.solver.scenario, {}
        if found is not None and self.needs and self.solver.periodic:
            means = dict(zip(self.names, self.solver.of_attractors(found, self.names)[0], strict=True))
            return {
                name: np.nan if counter_behind(self.solver, name) else mean for name, mean in means.items()
            }
        if found is not None and self.needs:
            self.solver.hide_counters(found.settled[None])
            state = dict(zip(scenario.compartments, found.settled, strict=True))
        return scenario.output_values({**columns, **state}, self.names)


class CourseStage(Stage):
    """The measures of a course, and the outputs that are formulas of them."""

    def __init__(self, solver: Solver, names: Sequence[str], time: TimeOptions) -> None:
        from sweep.kernels.dynamics.outbreaks import Outbreaks  # other sweeps should not wait for it

        super().__init__(solver, names, time)
        scenario = solver.scenario
        self._measures = list(dict.fromkeys(each for name in names for each in measures_of(scenario, name)))
        self._peak_times = peak_times_of(scenario, names)
        self._outbreaks = Outbreaks(scenario, time.until, [*self._measures, *self._peak_times])
        self.reads_equilibria = self._outbreaks.start.needs_equilibria and not solver.periodic
        self.notes, self.warnings = self._outbreaks.notes, self._outbreaks.warnings
        self.most_points = _OUTBREAK_STATES // len(scenario.equations)
        hosts = Equations.of(scenario).hosts if "final_size" in self._measures else []
        if len(stems := list(dict.fromkeys(map(stem_of, hosts)))) > 1:
            self.warnings += (
                f"final_size adds up the new infections of separate populations ({listing(stems)}), which may be "
                f"of different species. For one of them, ask for final_size({stems[0]}).",
            )

    @staticmethod
    def variables(scenario: Scenario) -> Sequence[Variable]:
        subjects = dict.fromkeys(
            [*scenario.equations, *scenario.state_outputs, *[R_EFFECTIVE] * bool(scenario.infected)]
        )
        measures = [
            measure_variable(kind, name)
            for kind in MEASURES
            for name in (scenario.infected if kind == "final_size" else subjects)
        ]
        outputs = [name for name in scenario.outputs if name not in subjects]
        return [*(_own_variable(scenario, name, "course") for name in outputs), *OUTBREAK, *measures]

    def solve(
        self, columns: Mapping[str, FloatArray], found: Solutions | None, doubts: Counter[str]
    ) -> dict[str, Any]:
        measures = self._outbreaks.solve(columns, found if self.reads_equilibria else None).measures
        wanted = {name: measures[name] for name in self._measures}
        doubts["unfinished"] += int(np.count_nonzero(np.isnan(list(wanted.values())).any(axis=0)))
        if (until := self._outbreaks.until) is not None:
            doubts["rising"] += int(
                np.count_nonzero(np.any([measures[name] >= until for name in self._peak_times], axis=0))
            )
        return self.solver.scenario.output_values({**columns, **wanted}, self.names)


def peak_times_of(scenario: Scenario, names: Sequence[str]) -> list[str]:
    """Return the times of the peaks that show whether these variables of a course were cut off too early."""
    measures = [each for name in names for each in measures_of(scenario, name)]
    peaks = [each for each in measures if each.startswith("peak")] or ["peak"] * ("final_size" in measures)
    return list(dict.fromkeys(re.sub("^peak(_time)?", "peak_time", each) for each in peaks))


def measures_of(scenario: Scenario, name: str) -> list[str]:
    """Return the measures behind a variable of a course, which may be itself."""
    return scenario.measures_behind(name) if name in scenario.outputs else [name]


class CycleStage(Stage):
    def __init__(self, solver: Solver, names: Sequence[str], time: TimeOptions) -> None:
        from sweep.kernels.dynamics.stable_cycles import StableCycles

        super().__init__(solver, names, time)
        if solver.periodic:  # its solver has found them
            self.needs = ("prevalence",)
            return
        self._search = StableCycles(solver.scenario)
        self.reads_equilibria = self._search.possible
        self.notes, self.most_points = self._search.notes, CYCLE_STATES // len(solver.system.states)

    @staticmethod
    def variables(scenario: Scenario) -> Sequence[Variable]:
        return CYCLES

    def solve(
        self, columns: Mapping[str, FloatArray], found: Solutions | None, doubts: Counter[str]
    ) -> dict[str, Any]:
        fields: Any = found
        if not self.solver.periodic:
            fields = self._search.solve(columns, found if self.reads_equilibria else None)
        doubts["unsettled"] += int(np.count_nonzero(fields.cycle_status >= CycleStatus.IRREGULAR))
        return {name: getattr(fields, name) for name in self.names}


# Of two variables with one name, that of the earlier stage counts.
STAGES: tuple[type[Stage], ...] = (SettledStage, CourseStage, CycleStage)
