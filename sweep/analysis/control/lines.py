"""Lines through the grid along the control, and how a point on one stands towards the goal."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.analysis.control.records import Flags, Floats, Indices, States
from sweep.kernels.solutions import Regime, Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.model import Axis, Scenario

FEWEST_CELLS = 200
R0_ROUNDING = 1e-15
_END_NODE_OFFSET = 1e-3

# A point's state packs its verdict, its side of r0 = 1 and its counts of equilibria, so that one comparison
# shows whether anything happens between two points.
MET, UNMET, DOUBTFUL, VERDICT = 0, 1, 2, 3
R0_BELOW, R0_REACHED, R0_SIDE = 4, 8, 12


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

    def solve(self, line: Indices, at: Floats, *, careful: bool = False, full: bool = False) -> Solutions:
        return self.solver.solve(self.values(line, at), branches=None if full else 0, careful=careful)

    def solve_nodes(self) -> Solutions:
        values = {name: np.repeat(values, len(self.nodes)) for name, values in self.others.items()}
        return self.solver.solve(values | {self.control: np.tile(self.nodes, self.count)}, branches=0)

    def cell_width(self, at: Floats) -> Floats:
        widths = np.diff(self.nodes)
        widths[[0, -1]] /= _END_NODE_OFFSET
        return widths[np.searchsorted(self.nodes[1:-1], at)]

    def too_infected(self, found: Solutions) -> Flags:
        if self.max_prevalence is None:
            return found.n_endemic > 0
        return found.most_infection > self.max_prevalence

    def states(self, found: Solutions) -> States:
        too_infected = self.too_infected(found)
        unmet = too_infected | (found.n_stable == 0)
        reached = found.r0 >= 1 - R0_ROUNDING
        if self.max_prevalence is None:
            unmet |= ~(found.disease_free_growth < 0)
        states = found.n_equilibria.astype(np.uint32)
        for shift, part in ((8, found.n_endemic), (8, found.n_stable), (1, too_infected), (4, unmet)):
            states <<= shift
            states |= part
        doubtful = np.flatnonzero(found.regime >= Regime.MARGINAL)
        states[doubtful] = DOUBTFUL
        if self.max_prevalence is None:
            # Whatever else is in doubt, r0 >= 1 rules elimination out.
            states[doubtful[reached[doubtful]]] = UNMET
        states |= reached * np.uint8(R0_REACHED) | (found.r0 < 1 - R0_ROUNDING) * np.uint8(R0_BELOW)
        return states

    def margins(self, found: Solutions) -> tuple[Floats, Floats, Floats]:
        """Quantities that vary smoothly where the state is constant, and change it on reaching 0."""
        if self.max_prevalence is None:
            return found.r0 - 1, found.disease_free_growth, found.most_infection
        return found.r0 - 1, found.max_real_eigenvalue, found.most_infection - self.max_prevalence
