"""Finding the brackets in which the set of equilibria changes, and which equilibria change there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.linalg.stacks import block, finite, groups
from sweep.variables import Regime

RESOLUTION = 1e-7  # relative, of a finished bracket
_SUBDIVISION = np.linspace(0, 1, 7)
_EXACT_WIDTH = 5e-4
_EXACT_STRIDE = 16  # in a plane; a line has so few samples that all get exact arithmetic if they need it
_TOUCH = 1e-4  # relative: a dip that is still there this close up may be two branches trading stability
_DIP = 1.2
_JUMP = 3.0
_MOST_STRETCHES = 20_000


@dataclass
class Brackets:
    """Pairs of parameter values between which the equilibria change in number, support or stability."""

    ends: FloatArray  # bracket, end, parameter
    optional: BoolArray  # nothing need happen: a dip, or the sliver at the end of a range
    blind_spots: FloatArray  # sample, parameter: where no bracket could be looked for


@dataclass
class _Round:
    """The brackets after one subdivision: those that are narrow enough, and those to divide again."""

    finished: FloatArray
    touching: FloatArray
    pending: FloatArray
    signatures: NDArray[np.uint64]  # at the ends of the pending ones


@dataclass
class _Samples:
    """What is known of the equilibria along stretches of lines. Each array begins with (stretch, sample)."""

    usable: BoolArray
    blind: BoolArray  # not usable, even with exact arithmetic
    signatures: NDArray[np.uint64]  # equal where the equilibria are of the same kinds
    tests: FloatArray  # ..., test: the sizes of the quantities that vanish at a boundary
    states: FloatArray  # ..., every compartment of every branch


def scan(problem: BifurcationProblem, lines: list[FloatArray]) -> Brackets:
    """Bracket every change in the equilibria. Each item of `lines` holds values as (line, sample, parameter)."""
    sampled = [_solve_samples(problem, stretches, _staggered(problem, stretches)) for stretches in lines]
    range_ends = _range_ends(problem, lines[0][0], sampled[0].usable[0])
    rounds = [_narrow(problem, stretches, samples) for stretches, samples in zip(lines, sampled, strict=True)]
    pending = np.concatenate([part.pending for part in rounds])
    signatures = np.concatenate([part.signatures for part in rounds])
    while 0 < len(pending) <= _MOST_STRETCHES:
        stretches = pending[:, :1] + _SUBDIVISION[:, None] * (pending[:, 1:] - pending[:, :1])
        stretches[:, -1] = pending[:, 1]
        samples = _solve_samples(problem, stretches, np.isclose(_SUBDIVISION, 0.5))
        # What is known of the ends stays known, or a change could vanish on a second look.
        samples.usable[:, [0, -1]], samples.signatures[:, [0, -1]] = True, signatures
        rounds.append(_narrow(problem, stretches, samples))
        pending, signatures = rounds[-1].pending, rounds[-1].signatures
    required = np.concatenate([*(part.finished for part in rounds), pending])
    ends = np.concatenate([required, *(part.touching for part in rounds), range_ends])
    return Brackets(ends, np.arange(len(ends)) >= len(required), _blind_spots(lines, sampled))


def relative_widths(problem: BifurcationProblem, ends: FloatArray) -> FloatArray:
    return np.asarray((np.abs(ends[:, 1] - ends[:, 0]) / problem.magnitudes(ends[:, 0])).max(axis=1))


def fingerprints(features: NDArray[np.generic]) -> NDArray[np.uint64]:
    """Hash the small whole numbers along the last dimension."""
    weights = np.random.default_rng(0).integers(2**63, size=features.shape[-1], dtype=np.uint64)
    sums = (features.astype(np.uint64) + np.uint64(1)) @ weights
    return np.asarray((sums ^ (sums >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))


def kink_sides(gaps: FloatArray) -> NDArray[np.int64]:
    return np.asarray((gaps > 0) + 2 * (gaps <= 0))


def _staggered(problem: BifurcationProblem, lines: FloatArray) -> BoolArray:
    line, sample = np.indices(lines.shape[:2])
    return np.asarray((sample + 7 * line) % (_EXACT_STRIDE if len(problem.ranges) > 1 else 1) == 0)


def _solve_samples(problem: BifurcationProblem, stretches: FloatArray, favoured: BoolArray) -> _Samples:
    """Solve at every sample. Only the `favoured` ones get exact arithmetic, where they need it."""
    values = stretches.reshape(-1, stretches.shape[-1])
    # Exact arithmetic is slow, and of no use right next to a boundary or to 0.
    wide = relative_widths(problem, stretches[:, [0, -1]]) > _EXACT_WIDTH
    exact_fallback = favoured & wide[:, None] & _clear_of_zero(problem, stretches)
    found = problem.solve(values, exact_fallback.ravel())
    used = np.flatnonzero(np.isfinite(found.equilibrium[:, 0]).any(axis=1))
    states, eigenvalues = (
        found.equilibrium[used].transpose(2, 0, 1),
        found.eigenvalues[used].transpose(2, 0, 1),
    )
    gaps = states[..., :0]
    if problem.n_kinks:
        gaps = problem.active_gaps(problem.points(states, np.repeat(values[:, None], len(used), axis=1)))
    noise = 1e-14 * np.fmax.reduce(np.abs(eigenvalues), axis=-1, keepdims=True)
    unstable = (eigenvalues.real > noise).sum(axis=-1, keepdims=True)
    codes = fingerprints(np.concatenate([states > 0, unstable, kink_sides(gaps)], axis=-1))
    tests = np.concatenate([np.abs(eigenvalues.real) + 100 * noise, np.abs(gaps)], axis=-1)
    shape = stretches.shape[:2]
    usable = (found.regime < Regime.MARGINAL).reshape(shape)
    # Branches trade places as one's infection overtakes another's. Sorting keeps that from looking like a jump.
    return _Samples(
        usable=usable,
        blind=~usable & exact_fallback,
        signatures=(codes * np.isfinite(states[:, :, 0])).sum(axis=1).reshape(shape),
        tests=np.sort(tests, axis=1).reshape(*shape, tests[0].size),
        states=np.sort(states, axis=1).reshape(*shape, states[0].size),
    )


def _narrow(problem: BifurcationProblem, stretches: FloatArray, samples: _Samples) -> _Round:
    line, sample = np.nonzero(samples.usable)
    signatures = samples.signatures[line, sample]
    changed = np.flatnonzero((line[1:] == line[:-1]) & (signatures[1:] != signatures[:-1]))
    first, last = sample[changed], sample[changed + 1]
    brackets = _ends(stretches, line[changed], first, last)
    done = (relative_widths(problem, brackets) <= RESOLUTION) | (last - first == stretches.shape[1] - 1)
    line, before = np.nonzero(_suspicious(stretches, samples))
    windows = _ends(stretches, line, before, before + 2)
    widths = relative_widths(problem, windows)
    sides = np.column_stack([signatures[changed], signatures[changed + 1]])
    alike = np.repeat(samples.signatures[line, before][:, None], 2, axis=1)
    return _Round(
        finished=brackets[done],
        touching=windows[(widths <= _TOUCH) & (widths > _TOUCH / 10)],
        pending=np.concatenate([brackets[~done], windows[widths > RESOLUTION]]),
        signatures=np.concatenate([sides[~done], alike[widths > RESOLUTION]]),
    )


def _ends(stretches: FloatArray, line: IndexArray, first: IndexArray, last: IndexArray) -> FloatArray:
    return np.stack([stretches[line, first], stretches[line, last]], axis=1)


def _suspicious(stretches: FloatArray, samples: _Samples) -> BoolArray:
    """Mark triples of like samples that may hide a pair of boundaries: a test dips, or a compartment jumps."""
    before, middle, after = samples.tests[:, :-2], samples.tests[:, 1:-1], samples.tests[:, 2:]
    dips = (middle < before) & (middle <= after) & (np.maximum(before, after) > _DIP * middle)
    changes = np.abs(np.diff(samples.states, axis=1))
    slopes = changes / np.abs(np.diff(stretches, axis=1)).sum(axis=-1, keepdims=True)
    jumps = (slopes[:, 1:-1] > _JUMP * np.maximum(slopes[:, :-2], slopes[:, 2:])) & (
        changes[:, 1:-1] > 1e-3 * samples.states[:, 1:-2]
    )
    hidden = np.asarray(dips.any(axis=-1))
    hidden[:, 1:] |= jumps.any(axis=-1) & ~hidden[:, :-1]
    alike = (np.diff(samples.signatures, axis=1) == 0) & samples.usable[:, 1:] & samples.usable[:, :-1]
    return np.asarray(hidden & alike[:, 1:] & alike[:, :-1])


def _range_ends(problem: BifurcationProblem, line: FloatArray, usable: BoolArray) -> FloatArray:
    """Bracket from the outermost samples to the ends of a single range, except at 0, which is often degenerate."""
    if len(problem.ranges) > 1 or not usable.any():
        return np.empty((0, 2, len(problem.ranges)))
    (axis,) = problem.ranges
    ends = np.array([[line[usable][0], [axis.low]], [line[usable][-1], [axis.high]]])
    return np.asarray(ends[ends[:, 1, 0] != 0])


def _clear_of_zero(problem: BifurcationProblem, values: FloatArray) -> BoolArray:
    return np.asarray((problem.magnitudes(values) < 1.1 * np.abs(values)).all(axis=-1))


def _blind_spots(lines: list[FloatArray], sampled: list[_Samples]) -> FloatArray:
    """Return the samples in regions that cannot be searched. A lone unusable one merely sits on a boundary."""
    return np.concatenate(
        [
            stretches[:, 1:][samples.blind[:, 1:] & ~samples.usable[:, :-1]]
            for stretches, samples in zip(lines, sampled, strict=True)
        ]
    )


_REACH = 1e-5  # relative: how far outside its bracket a point may lie, as a solver loses roots about to merge
# Relative distances, as between the equilibria at the two ends of a bracket.
_ALIKE = 1e-2
_UNMOVED = 1e-5


@dataclass
class ChangedEquilibria:
    points: FloatArray
    towards: FloatArray  # the change in the parameters to the bracket's other end
    widths: FloatArray
    persists: BoolArray  # the equilibrium is still there at the other end, with another stability
    optional: BoolArray

    def __getitem__(self, chosen: IndexArray) -> "ChangedEquilibria":
        return ChangedEquilibria(*(part[chosen] for part in vars(self).values()))

    @property
    def reach(self) -> FloatArray:
        return 2 * self.widths + _REACH

    @property
    def moving(self) -> FloatArray:
        return np.asarray(np.abs(self.towards).argmax(axis=1))


def changed_equilibria(problem: BifurcationProblem, brackets: Brackets) -> ChangedEquilibria:
    ends = brackets.ends
    found = problem.solve(ends.reshape(-1, ends.shape[-1]))
    states = found.equilibrium.transpose(2, 0, 1)
    states = states.reshape(len(ends), 2, *states.shape[1:]).copy()
    states[brackets.optional, 1] = np.nan
    points = problem.points(states, np.repeat(ends[:, :, None], states.shape[2], axis=2))
    present = np.isfinite(states).all(axis=-1)
    codes = np.zeros(present.shape, np.uint64)
    codes[present] = _codes(problem, points[present])
    here, there = states[:, :, :, None], states[:, ::-1, None]
    distances = (np.abs(here - there) / (here + there + np.finfo(float).tiny)).max(axis=-1)
    unchanged = ((distances < _ALIKE) & (codes[:, :, :, None] == codes[:, ::-1, None])).any(axis=-1)
    chosen = present & ~unchanged
    bracket, end, _ = np.nonzero(chosen)
    return ChangedEquilibria(
        points[chosen],
        ends[bracket, 1 - end] - ends[bracket, end],
        relative_widths(problem, ends)[bracket],
        (distances < _UNMOVED).any(axis=-1)[chosen],
        brackets.optional[bracket],
    )


def _codes(problem: BifurcationProblem, points: FloatArray) -> NDArray[np.uint64]:
    """Hash each equilibrium's support and stability, ignoring modes that make a compartment negative."""
    codes = np.zeros(len(points), np.uint64)
    present = points[:, : problem.n_states] > 0
    for members in groups(present):
        support = np.flatnonzero(present[members[0]])
        _, slopes = problem.linearised(points[members])
        inner, *outer = (
            np.linalg.eigvals(finite(block(slopes, part))).real > 0
            for part in (support, *invading_sets(slopes, support))
        )
        sides = kink_sides(problem.active_gaps(points[members]))
        features = [present[members], inner.sum(axis=1), *(part.any(axis=1) for part in outer), sides]
        codes[members] = fingerprints(np.column_stack(features))
    return codes


def invading_sets(slopes: FloatArray, support: IndexArray) -> list[IndexArray]:
    """List the sets of absent compartments that feed one another: the strongly connected components."""
    absent = np.setdiff1d(np.arange(slopes.shape[1]), support)
    count, labels = connected_components((block(slopes, absent) != 0).any(axis=0), connection="strong")
    return [absent[labels == label] for label in range(count)]


def line_samples(problem: BifurcationProblem) -> FloatArray:
    (axis,) = problem.ranges
    samples = axis.samples(
        problem.solver.affordable(2048, least=512), 1.1, problem.scenario.grid[axis.name].values
    )
    return samples[None, :, None]
