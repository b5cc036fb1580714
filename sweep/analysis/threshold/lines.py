"""Lines through the grid along the control."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.threshold.evaluator import GoalEvaluator
from sweep.arrays import FloatArray, IndexArray
from sweep.errors import InputError
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.grid import Axis
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import Dimension, ParameterSpace
from sweep.scenario.timing.periods import Periods, can_vary

FEWEST_CELLS = 200
_END_NODE_OFFSET = 1e-3


def is_listed(evaluator: GoalEvaluator, control: str) -> bool:
    """Tell whether only the control's listed values can be judged, as the model has no period between them."""
    scenario = evaluator.solver.scenario
    values = scenario.grid[control].values
    return evaluator.goal.is_long_run and not can_vary(scenario, control, min(values), max(values))


def listed_nodes(scenario: Scenario, control: str) -> FloatArray:
    """Return the control's listed values at which the model has a period, rising."""
    values = np.unique(scenario.grid[control].values)
    nodes: FloatArray = values[~np.isnan(Periods(scenario).period({control: values}))]
    if len(nodes) < 2:
        raise InputError(
            f"{scenario.origin or scenario.name}: the model's periods have a common multiple at fewer than two of the "
            f"listed values of {control}. List simple multiples or fractions of the other period."
        )
    return nodes


def scan_nodes(axis: Axis) -> FloatArray:
    """Return the axis's values, rising, with coarse cells divided and a node just inside each end."""
    values = np.sort(axis.values)
    spaced = np.geomspace if axis.scale == "log" else np.linspace
    widths = np.diff(np.log(values) if axis.scale == "log" else values)
    pieces = np.ceil(FEWEST_CELLS * widths / widths.sum() - 1e-6).astype(int)
    between = [
        spaced(values[cell], values[cell + 1], pieces[cell] + 1) for cell in np.flatnonzero(pieces > 1)
    ]
    nodes = np.unique(np.concatenate([values, *between]))
    # Without these, a peak or dip in the first or last cell would not show.
    inside = nodes[[0, -1]] + _END_NODE_OFFSET * (nodes[[1, -2]] - nodes[[0, -1]])
    return np.union1d(nodes, inside)


@dataclass(frozen=True)
class Lines:
    evaluator: GoalEvaluator
    control: str
    nodes: FloatArray
    count: int
    others: Mapping[str, FloatArray]  # each other parameter's value on each line
    listed: bool = False  # nothing is judged between the nodes

    @property
    def solver(self) -> Solver:
        return self.evaluator.solver

    def values(self, line: IndexArray, at: FloatArray) -> dict[str, FloatArray]:
        return {name: values[line] for name, values in self.others.items()} | {self.control: at}

    def solve(
        self,
        line: IndexArray,
        at: FloatArray,
        *,
        exact_fallback: bool = False,
        margins: bool = False,
        full: bool = False,
    ) -> Solutions:
        return self.evaluator.solve(
            self.values(line, at), exact_fallback=exact_fallback, margins=margins, full=full
        )

    def r0(self, line: IndexArray, at: FloatArray) -> FloatArray:
        return self.solver.solve(self.values(line, at), exact_fallback=False, keep={"r0"}).r0

    def solve_nodes(self) -> Solutions:
        lines = Dimension("line", np.arange(self.count), self.others)
        space = ParameterSpace((lines, Dimension.of_values(self.control, self.nodes)))
        return self.evaluator.solve(space.columns(), margins=True)

    def cell_width(self, at: FloatArray) -> FloatArray:
        widths = np.diff(self.nodes)
        widths[[0, -1]] /= 1 if self.listed else _END_NODE_OFFSET
        return widths[np.searchsorted(self.nodes[1:-1], at)]
