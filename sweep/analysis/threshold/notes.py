"""The sentences that go with a threshold table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.settings_table import point_name
from sweep.analysis.threshold.evaluator import GoalEvaluator
from sweep.analysis.threshold.goal import Goal
from sweep.analysis.threshold.lines import is_listed, listed_nodes
from sweep.analysis.threshold.probability import CONFIDENCE, Quorum
from sweep.analysis.threshold.table import Columns
from sweep.arrays import BoolArray, FloatArray
from sweep.engine.computation import Computation, declared_variables
from sweep.engine.stages import compartments_behind, peak_times_of
from sweep.kernels.sample_check import SampleCheck, check_sample
from sweep.messages import count
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace

_MOST_ROW_NOTES = 1000


@dataclass(frozen=True)
class TableNotes:
    scenario: Scenario
    evaluator: GoalEvaluator
    control: str
    space: ParameterSpace  # of the rows
    columns: Columns
    subject: str = ""  # what warnings call the control, if not by its name

    @cached_property
    def _check(self) -> SampleCheck:
        if not self.evaluator.goal.is_long_run:
            return SampleCheck(self.evaluator.solver.guarantee)
        return check_sample(self.evaluator.solver, ParameterSpace.of(self.scenario))

    def explanations(self, probability: float | None, quorum: Quorum | None) -> list[str]:
        scenario, control, solver = self.scenario, self.control, self.evaluator.solver
        values, goal = scenario.grid[control].values, self.evaluator.goal.text(scenario)
        if probability and quorum:
            goal += (
                f", with probability {100 * probability:.10g}% (in at least {quorum.needed:,} of "
                f"{count(quorum.samples, 'sample')})"
            )
        sentences = [
            f"Goal: {goal}. Control: {scenario.label(control)}, from {min(values):.12g} to {max(values):.12g}."
        ]
        if is_listed(self.evaluator, control):
            left_out = len(values) - len(listed_nodes(scenario, control))
            sentences.append(
                f"Only the listed values of {control} were judged, since the model's periods have no common multiple "
                f"at most others{f', and at {left_out} of these' * bool(left_out)}. A value between them may give "
                "another answer."
            )
        misleading, limits = self.columns["r0_misleads"], self.evaluator.goal.limits
        costs = [
            name for name in limits if name in scenario.outputs and not compartments_behind(scenario, name)
        ]
        if misleading.any() and costs:
            sentences.append(
                f"Warning: some values of {control} have r0 < 1 and miss the goal{self._among(misleading)}, which "
                f"limits {', '.join(costs)}. Meeting such a limit does not by itself eliminate the disease."
            )
        elif misleading.any():
            sentences.append(
                f"Warning: r0 < 1 is not enough{self._among(misleading)}: some values of {control} "
                "have r0 < 1 and still miss the goal. Aim at the required range, not at r0 = 1."
            )
        if quorum:
            sentences.append(self._sampling_error(quorum))
        sentences += [note for table in scenario.tables for note in table.notes]
        if not solver.complete and self.evaluator.goal.is_long_run:
            sentences.append(f"Method: {solver.method}. {self._check.guarantee}")
        return [*sentences, *self.evaluator.notes]

    def warnings(self, *, partial_store: bool) -> list[str]:
        goal, solver, control = self.evaluator.goal, self.evaluator.solver, self.subject or self.control
        sentences = [*self.evaluator.computation.warnings, *self._check.warnings]
        if not self.scenario.infected and goal.eliminates:
            sentences.append(
                "The scenario has no 'infected' list, so the goal is only that an equilibrium is stable. "
                "To ask for elimination, list the compartments that are to vanish."
            )
        if (failed := self.columns["status"] == "failed").any():
            sentences.append(
                f"The solver could not decide part of the range of {control}{self._among(failed)} "
                "(status 'failed'). An interval given there meets the goal, but may not be all that does."
                + " An outbreak may never end there: give --until TIME."
                * self._is_open_ended()
            )
        if (failures := self.columns.get("failures", np.zeros(1, int))).any():
            sentences.append(
                f"The solver failed on up to {count(int(failures.max()), 'sample')} a row"
                f"{self._among(failures > 0)}. They are counted as missing the goal."
            )
        if (oscillating := self.columns["oscillates"]).any():
            sentences.append(
                "Cycles were not considered, and an equilibrium starts to oscillate or spirals outwards within the "
                f"range of {control}{self._among(oscillating)}. A stable cycle may break the goal even where an "
                "equilibrium meets it. Add --cycles to have the goal hold on cycles too."
            )
        if (rising := self._still_rising()).any():
            sentences.append(
                f"At the required value of {control}, infection is at its greatest when --until ends the outbreak"
                f"{self._among(rising)}. It may be only delayed, and break the goal later. Try a later --until."
            )
        if partial_store:
            sentences.append(
                "The store is partial. Rows that the sweep has not finished have status 'incomplete'; their "
                "figures come from the model, like the rest. Run the sweep again to finish it."
            )
        return sentences + (
            target_caveats(solver.system, goal, periodic=solver.periodic)
            if goal.is_long_run and not goal.eliminates
            else []
        )

    def _is_open_ended(self) -> bool:
        computation = self.evaluator.computation
        return computation.time.until is None and any(
            each.stage == "course" for each in computation.variables
        )

    def _still_rising(self) -> BoolArray:
        """Mark the rows with a limit at which the outbreak is cut off before its peak. Samples are left aside."""
        time, lines = self.evaluator.goal.time, self.columns["line"]
        rising = np.zeros(len(lines), bool)
        declared = declared_variables(self.scenario)
        limited = [name for name in self.evaluator.goal.on_points if declared[name].stage == "course"]
        names = [name for name in peak_times_of(self.scenario, limited) if declared[name].stage == "course"]
        if time.until is None or not names:
            return rising
        timing = Computation(self.scenario, names, time)
        for end in ("min", "max"):
            if len(rows := np.flatnonzero(self.columns[f"{end}_limited_by"].astype(bool))):
                columns = self.space.columns_at(lines[rows]) | {
                    self.control: self.columns[f"required_{end}"][rows]
                }
                rising[rows] |= np.max(list(timing.in_chunks(columns).values()), axis=0) >= time.until
        return rising

    def _among(self, rows: BoolArray) -> str:
        number, total = len(np.unique(self.columns["line"][rows])), self.space.size
        return f" in {number:,} of {total:,} cases" if total > 1 else ""

    def _sampling_error(self, quorum: Quorum) -> str:
        error = 100 * max(quorum.most - quorum.needed, quorum.needed - quorum.fewest) / quorum.samples
        sentence = (
            f"Sampling error ({CONFIDENCE:.0%} confidence): {error:.2g} percentage points of probability."
        )
        if quorum.most > quorum.samples:
            return f"{sentence} That is too few samples to bound the limits on their safe side; use more."
        widths = np.nan_to_num(abs(self.columns["outer"] - self.columns["inner"]), nan=math.inf)
        widths = np.where(self._limited(), widths, -1).max(axis=1)
        if widths.max() < 0:
            return sentence
        row = int(widths.argmax())
        where = f"It matters most for {self._row(row)}, where the" if self.space.size > 1 else "The"
        return f"{sentence} {where} {self._bounds(row)}."

    def sampling_errors(self) -> Iterator[str]:
        """Yield a sentence on each row's sampling error, for the formats that have room."""
        if 1 < self.space.size <= _MOST_ROW_NOTES:
            rows = np.flatnonzero(self._limited().any(axis=1))
            for row in rows[np.unique(self.columns["line"][rows], return_index=True)[1]].tolist():
                yield f"Sampling error for {self._row(row)}: the {self._bounds(row)}."

    def _limited(self) -> BoolArray:
        """Tell for each row whether its lower and its upper end are the outer limits of its case."""
        line = self.columns["line"]
        outermost = [np.diff(line, prepend=-1) > 0, np.diff(line, append=line[-1] + 1) > 0]
        limited = [self.columns[f"{end}_limited_by"].astype(bool) for end in ("min", "max")]
        return np.asarray((np.array(outermost) & limited).T)

    def _row(self, row: int) -> str:
        return point_name(self.space, int(self.columns["line"][row]))

    def _bounds(self, row: int) -> str:
        def text(ends: FloatArray, side: int) -> str:
            outer, inner = ends
            if math.isnan(inner):
                return f"is {('at least', 'at most')[side]} {outer:.4g}, and may be out of reach"
            return f"lies from {min(outer, inner):.4g} to {max(outer, inner):.4g}"

        bounds = np.array([self.columns["outer"][row], self.columns["inner"][row]]).T
        limited = [side for side, end in enumerate(("min", "max")) if self.columns[f"{end}_limited_by"][row]]
        return " and the ".join(
            f"{('least', 'greatest')[side]} {self.control} {text(bounds[side], side)}" for side in limited
        )


def target_caveats(system: System, goal: Goal, *, periodic: bool = False) -> list[str]:
    target = "target" if goal.on_states else "prevalence target"
    peak = "It does not limit the peak of an outbreak; --max peak=X does, and --max final_size=X limits its size."
    if name := next(iter(goal.on_states), None):
        peak = (
            f"On the way there {name} may pass its limit. To limit the peak of an outbreak, give "
            f"--max 'peak({name})=X'{' with --until TIME' * (not system.closed)}, or --max peak=X for all infection."
        )
    if system.burns_out:
        return [
            f"A closed population has no endemic equilibrium, so the {target} asks only for r0 < 1. {peak}"
        ]
    return (
        [f"The {target} speaks of {'cycles' if periodic else 'equilibria'} only. {peak}"]
        if system.closed or goal.on_states
        else []
    )
