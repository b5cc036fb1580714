"""Naming what limits an interval, from how the deciding equilibrium behaves on the way to the edge."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.graph import is_kink, ordered
from sweep.analysis.bifurcation_kinds import (
    FOLD,
    FOLD_OF_CYCLES,
    HOMOCLINIC,
    HOPF,
    PITCHFORK,
    SWITCH,
    TRANSCRITICAL,
    UNBOUNDED,
)
from sweep.analysis.threshold.bisection import RESOLUTION
from sweep.analysis.threshold.intervals import Edges
from sweep.analysis.threshold.lines import Lines
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.jit.interpreter import ArrayFunction
from sweep.kernels.solutions import Solutions

# Each side of an edge is probed twice. What vanishes at the edge is far smaller at the near probe.
_FAR = 1000
_VANISHING = 0.1
_DIVERGING = 1.3
_SLOWING = 0.5
_NEARLY_NEUTRAL = 0.8  # a cycle's multiplier
_LENGTHENING = 1.05  # of a cycle's period
_ROUNDING = 1e-12
_SAME_STATE = 1e-6

TARGET = "target"
NEXT_VALUE = "next_value"  # the next listed value misses the goal
UNEXPLAINED = "unexplained"  # no bifurcation: the numerical search has overlooked an equilibrium on one side


def limited_by(lines: Lines, edges: Edges, outwards: int) -> NDArray[np.object_]:
    kinds = np.full(len(edges), None, object)
    kinds[edges.on_r0] = TRANSCRITICAL
    unnamed = ~edges.on_r0 & np.isfinite(edges.outside)
    if lines.listed:
        kinds[unnamed] = NEXT_VALUE
    elif not lines.evaluator.goal.is_long_run:
        kinds[unnamed] = TARGET
    elif unnamed.any():
        with np.errstate(all="ignore"):
            kinds[unnamed] = _kinds(lines, edges[unnamed], outwards)
    return kinds


def _kinds(lines: Lines, edges: Edges, outwards: int) -> NDArray[np.str_]:
    step = np.maximum(RESOLUTION * abs(edges.inside), 4 * abs(edges.outside - edges.inside))
    step = np.maximum(step, _ROUNDING * lines.cell_width(edges.inside))
    distances = np.array([[1], [_FAR]])
    inner_at = edges.inside - outwards * distances * np.minimum(step, edges.room_inside / (2 * _FAR))
    outer_at = edges.outside + outwards * distances * np.minimum(step, edges.room_outside / (2 * _FAR))
    inner = [lines.solve(edges.line, at, exact_fallback=True, full=True) for at in inner_at]
    outer = [lines.solve(edges.line, at, exact_fallback=True, full=True) for at in outer_at]

    if lines.solver.periodic:
        on_target = (outer[0].excess[len(lines.evaluator.goal.on_states) :] > 0).any(axis=0) | _on_target(
            lines, *outer
        )
        return np.where(on_target, TARGET, FOLD_OF_CYCLES)
    # Either an infected equilibrium outside breaks the goal, or the stable one inside is lost.
    limited = len(lines.evaluator.goal.on_states)
    infected = lines.evaluator.too_infected(outer[0]) | (outer[0].excess[:limited] > 0).any(axis=0)
    stable = inner[0].stable.argmax(axis=0)

    def deciding(quantity: str) -> Iterator[FloatArray]:
        for inside, outside in zip(inner, outer, strict=True):
            breaking = _on_branch(getattr(outside, quantity), _breaking(lines, outside))
            yield np.where(infected, breaking, _on_branch(getattr(inside, quantity), stable)).real

    near, far = deciding("equilibrium")
    near_growth, far_growth = deciding("eigenvalues")
    slowing = ~(np.nanprod(abs(near_growth / far_growth), axis=0) > _SLOWING)
    near_at, far_at = np.where(infected, outer_at, inner_at)
    near_gaps, far_gaps = (
        _kink_gaps(lines, edges.line, *probe) for probe in ((near_at, near), (far_at, far))
    )
    leading, far_leading = (found.eigenvalues[stable, 0, np.arange(len(edges))] for found in inner)
    # Rounding gives a repeated real eigenvalue an imaginary part too, but not one that stays the same.
    oscillates = (abs(leading.imag) > abs(leading.real)) & (
        abs(far_leading.imag / leading.imag - 1) < _VANISHING
    )
    persists = outer[0].n_equilibria == inner[0].n_equilibria
    present = far > _ROUNDING**2 * far.sum(axis=0)
    vanishing = ((near < _VANISHING * far) & present).any(axis=0)
    # Two equilibria vanish at a pitchfork as at a fold, but a third stays where they met.
    beyond = [
        abs(side[0].equilibrium - near) <= abs(near - far) + _SAME_STATE * near for side in (inner, outer)
    ]
    stays = np.where(infected, *((each | np.isnan(near)).all(axis=1).any(axis=0) for each in beyond))
    conditions = {
        TARGET: (outer[0].excess[limited:] > 0).any(axis=0) | _on_target(lines, *outer),
        UNBOUNDED: ((near > _DIVERGING * far) & present).any(axis=0),
        SWITCH: (abs(near_gaps) < _VANISHING * abs(far_gaps)).any(axis=0),
        UNEXPLAINED: ~slowing & ~vanishing & (not lines.solver.complete),
        HOPF: ~infected & persists & oscillates,
        PITCHFORK: (abs(outer[0].n_equilibria.astype(int) - inner[0].n_equilibria) == 2) & ~vanishing & stays,
        FOLD: ~persists & ~vanishing,
    }
    kinds = np.select(list(conditions.values()), list(conditions), TRANSCRITICAL)
    if not lines.evaluator.goal.cycles:
        return kinds
    same_equilibria = ~infected & (outer[0].n_stable == inner[0].n_stable)
    on_cycle = _cycle_kinds(lines, inner, outer)
    by_cycle = ~conditions[TARGET] & (same_equilibria | (on_cycle == TARGET))
    return np.where(by_cycle, on_cycle, kinds)


def _cycle_kinds(lines: Lines, inner: Sequence[Solutions], outer: Sequence[Solutions]) -> NDArray[np.str_]:
    """Name the bifurcation at edges where a cycle outside breaks the goal, or the one inside is lost."""
    goal, (near, far) = lines.evaluator.goal, outer
    # The search may overlook a cycle right beside its fold, so the far probe counts too.
    breaks = (np.fmax(near.cycle_excess, far.cycle_excess) > 0).any(axis=0)
    limits = [goal.max_prevalence or 0, *goal.on_states.values()]
    gradual = np.any(list(map(_gradual, near.cycle_excess, far.cycle_excess, limits)), axis=0)
    near_period, far_period = (
        np.where(breaks, a.period, b.period) for a, b in zip(outer, inner, strict=True)
    )
    multipliers = [np.where(breaks, a.multiplier, b.multiplier) for a, b in zip(outer, inner, strict=True)]
    neutral = np.fmax(*multipliers) > _NEARLY_NEUTRAL
    kinked = any(map(is_kink, ordered(lines.solver.system.rates)))
    conditions = {
        TARGET: gradual,
        HOMOCLINIC: ~neutral & (near_period > _LENGTHENING * far_period),
        SWITCH: ~neutral & kinked,
    }
    return np.select(list(conditions.values()), list(conditions), FOLD_OF_CYCLES)


def _on_branch(quantity: FloatArray, branch: IndexArray) -> FloatArray:
    return quantity[branch, :, np.arange(len(branch))].T


def _breaking(lines: Lines, found: Solutions) -> IndexArray:
    """Return for each point the branch that passes a limit, or else has most infection."""
    infection = found.equilibrium[:, list(lines.solver.system.infected)].sum(axis=1)
    branch: IndexArray = np.nan_to_num(infection, nan=-1).argmax(axis=0)
    for row in range(len(lines.evaluator.goal.on_states)):
        branch = np.where(found.excess[row] > 0, found.worst[row], branch)
    return branch


def _on_target(lines: Lines, near: Solutions, far: Solutions) -> BoolArray:
    """Tell where a limit is passed by degrees, not by a jump."""
    goal, gradual = lines.evaluator.goal, np.zeros(len(near.r0), bool)
    excesses = [(near.excess[row], far.excess[row], most) for row, most in enumerate(goal.on_states.values())]
    if most := goal.max_prevalence:
        excesses.append((near.most_infection - most, far.most_infection - most, most))
    for near_excess, far_excess, most in excesses:
        gradual |= _gradual(near_excess, far_excess, most)
    return gradual


def _gradual(near_excess: FloatArray, far_excess: FloatArray, most: float) -> BoolArray:
    small = near_excess < np.fmax(_VANISHING * far_excess, _FAR * RESOLUTION * abs(most))
    return np.asarray((near_excess > 0) & small & (most != 0))


def _kink_gaps(lines: Lines, line: IndexArray, at: FloatArray, state: FloatArray) -> FloatArray:
    """Return how far each min or max is from changing sides, as (kink, point)."""
    system = lines.solver.system
    gaps = [node.args[0] for node in ordered(system.rates) if is_kink(node)]
    if not gaps:
        return np.empty((0, len(line)))
    values = system.input_values(lines.solver.scenario, lines.values(line, at))
    inputs = [np.broadcast_to(values[symbol.name], at.shape) for symbol in system.inputs]
    return ArrayFunction(gaps, [*system.states, *system.inputs])(np.array([*state, *inputs]))
