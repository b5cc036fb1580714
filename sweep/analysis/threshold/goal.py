"""Lines through the grid along the control, and how a point on one stands towards the goal."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.threshold.columns import Flags, Floats, Indices, States
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.grid import Axis
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import Dimension, ParameterSpace
from sweep.variables import Regime

FEWEST_CELLS = 200
R0_ROUNDING = 1e-15
_END_NODE_OFFSET = 1e-3
_NEAR_R0 = 1e-5

# A point's state packs its verdict, its side of r0 = 1 and its reasons for missing the goal, so that one
# comparison shows whether anything happens between two points. BLURRED is doubt right beside r0 = 1.
MET, UNMET, DOUBTFUL, BLURRED = 0, 1, 2, 3
VERDICT = 3
R0_BELOW, R0_REACHED = 4, 8
R0_SIDE = R0_BELOW | R0_REACHED
_TOO_INFECTED, _NOT_STABLE = 16, 32


def scan_nodes(axis: Axis) -> Floats:
    """The axis's values, rising, with coarse cells divided and a node just inside each end."""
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
    scenario: Scenario
    solver: Solver
    control: str
    nodes: Floats
    count: int
    others: Mapping[str, Floats]  # each other axis's value on each line
    max_prevalence: float | None

    def values(self, line: Indices, at: Floats) -> dict[str, Floats]:
        return {name: values[line] for name, values in self.others.items()} | {self.control: at}

    def solve(
        self, line: Indices, at: Floats, *, exact_fallback: bool = False, full: bool = False
    ) -> Solutions:
        return self.solver.solve(
            self.values(line, at), branches=None if full else 0, exact_fallback=exact_fallback
        )

    def solve_nodes(self) -> Solutions:
        lines = Dimension("line", np.arange(self.count), self.others)
        space = ParameterSpace((lines, Dimension.of_values(self.control, self.nodes)))
        return self.solver.solve(space.columns(), branches=0)

    def cell_width(self, at: Floats) -> Floats:
        widths = np.diff(self.nodes)
        widths[[0, -1]] /= _END_NODE_OFFSET
        return widths[np.searchsorted(self.nodes[1:-1], at)]

    def too_infected(self, found: Solutions) -> Flags:
        if self.max_prevalence is None:
            return found.n_endemic > 0
        return found.most_infection > self.max_prevalence

    def states(self, found: Solutions) -> States:
        too_infected, not_stable = self.too_infected(found), found.n_stable == 0
        doubtful = found.regime >= np.uint8(Regime.MARGINAL)
        reached = found.r0 >= 1 - R0_ROUNDING
        if self.max_prevalence is None:
            # Whatever else is in doubt, r0 >= 1 rules elimination out, if it is taken at an equilibrium.
            spreads = reached & (self.solver.system.closed or not self.solver.warnings)
            not_stable = ~(found.disease_free_growth < 0) | (doubtful & spreads)
            doubtful &= ~spreads
            too_infected &= ~(not_stable & spreads)
        elif not self.solver.complete:
            # A search can overlook the stable equilibrium that has only just left the disease-free one.
            doubtful |= not_stable & ~too_infected & (abs(found.r0 - 1) < _NEAR_R0)
        states = _bit(too_infected, _TOO_INFECTED | UNMET) | _bit(not_stable, _NOT_STABLE | UNMET)
        states[doubtful] = np.where(abs(found.r0[doubtful] - 1) < _NEAR_R0, BLURRED, DOUBTFUL)
        return states | _bit(reached, R0_REACHED) | _bit(found.r0 < 1 - R0_ROUNDING, R0_BELOW)

    def margins(self, found: Solutions) -> tuple[Floats, Floats, Floats]:
        """Quantities that vary smoothly where the state is constant, and change it on reaching 0."""
        if self.max_prevalence is None:
            return found.r0 - 1, found.disease_free_growth, found.most_infection
        return found.r0 - 1, found.max_real_eigenvalue, found.most_infection - self.max_prevalence


def _bit(flags: Flags, value: int) -> States:
    return flags.view(np.uint8) * np.uint8(value)
