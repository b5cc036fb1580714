"""Finding where, along lines through the parameters, the set of equilibria changes."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.continuation.batches import Array, Indices, Mask
from sweep.analysis.continuation.family import Family
from sweep.errors import SweepWarning
from sweep.kernels.solutions import Regime

_WIDTH = 1e-7  # relative, of a finished bracket
_SUBDIVISION = np.linspace(0, 1, 7)
_CAREFUL_SPACING = 1e-4
_DIP = 1.2
_JUMP = 3.0
_MOST_STRETCHES = 20_000


@dataclass
class Brackets:
    """Pairs of parameter values between which something happens."""

    ends: Array  # bracket, end, parameter
    optional: Mask  # the sliver at the end of a range, where nothing need happen


@dataclass
class _Survey:
    """The equilibria at the samples (stretch, sample) of stretches of lines."""

    usable: Mask
    signatures: NDArray[np.uint64]  # equal where the equilibria are of the same kinds
    tests: Array  # ..., test: the sizes of the quantities that vanish at a boundary
    states: Array  # ..., every compartment of every branch


def scan(family: Family, lines: list[Array]) -> Brackets:
    """Each item of `lines` holds parameter values as (line, sample, parameter)."""
    surveys = [_survey(family, stretches) for stretches in lines]
    _warn_of_blind_spots(family, lines, surveys)
    slivers = _slivers(family, lines[0][0], surveys[0].usable[0])
    rounds = [_narrow(family, stretches, survey) for stretches, survey in zip(lines, surveys, strict=True)]
    finished, pending = (np.concatenate(part) for part in zip(*rounds, strict=True))
    while 0 < len(pending) <= _MOST_STRETCHES:
        stretches = pending[:, :1] + _SUBDIVISION[:, None] * (pending[:, 1:] - pending[:, :1])
        stretches[:, -1] = pending[:, 1]
        done, pending = _narrow(family, stretches, _survey(family, stretches))
        finished = np.concatenate([finished, done])
    ends = np.concatenate([finished, pending, slivers])
    return Brackets(ends, np.arange(len(ends)) >= len(ends) - len(slivers))


def relative_widths(family: Family, ends: Array) -> Array:
    return np.asarray((np.abs(ends[:, 1] - ends[:, 0]) / family.magnitudes(ends[:, 0])).max(axis=1))


def fingerprints(features: NDArray[np.generic]) -> NDArray[np.uint64]:
    """A hash of the small whole numbers in the last dimension."""
    weights = np.random.default_rng(0).integers(2**63, size=features.shape[-1], dtype=np.uint64)
    sums = (features.astype(np.uint64) + np.uint64(1)) @ weights
    return np.asarray((sums ^ (sums >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))


def kink_sides(gaps: Array) -> NDArray[np.int64]:
    return np.asarray((gaps > 0) + 2 * (gaps <= 0))


def _survey(family: Family, stretches: Array) -> _Survey:
    values = stretches.reshape(-1, stretches.shape[-1])
    # Exact arithmetic is slow, and of no use right next to a boundary or to 0.
    spacing = np.abs(np.gradient(stretches, axis=1)) / family.magnitudes(stretches)
    careful = (spacing.max(axis=-1) > _CAREFUL_SPACING) & _clear_of_zero(family, stretches)
    found = family.solve(values, careful.ravel())
    used = np.flatnonzero(np.isfinite(found.equilibrium[:, 0]).any(axis=1))
    states, eigenvalues = (
        found.equilibrium[used].transpose(2, 0, 1),
        found.eigenvalues[used].transpose(2, 0, 1),
    )
    gaps = family.active_gaps(family.points(states, np.repeat(values[:, None], len(used), axis=1)))
    noise = 1e-14 * np.abs(eigenvalues).max(axis=-1, keepdims=True)
    unstable = (eigenvalues.real > noise).sum(axis=-1, keepdims=True)
    codes = fingerprints(np.concatenate([states > 0, unstable, kink_sides(gaps)], axis=-1))
    tests = np.concatenate([np.abs(eigenvalues.real) + 100 * noise, np.abs(gaps)], axis=-1)
    shape = stretches.shape[:2]
    return _Survey(
        usable=(found.regime < Regime.MARGINAL).reshape(shape),
        signatures=(codes * np.isfinite(states[:, :, 0])).sum(axis=1).reshape(shape),
        tests=tests.reshape(*shape, tests[0].size),
        states=states.reshape(*shape, states[0].size),
    )


def _narrow(family: Family, stretches: Array, survey: _Survey) -> tuple[Array, Array]:
    """The finished brackets, and the ends of the stretches to look at more closely."""
    line, sample = np.nonzero(survey.usable)
    signatures = survey.signatures[line, sample]
    changed = np.flatnonzero((line[1:] == line[:-1]) & (signatures[1:] != signatures[:-1]))
    first, last = sample[changed], sample[changed + 1]
    brackets = _ends(stretches, line[changed], first, last)
    done = (relative_widths(family, brackets) <= _WIDTH) | (last - first == stretches.shape[1] - 1)
    line, before = np.nonzero(_suspicious(stretches, survey))
    windows = _ends(stretches, line, before, before + 2)
    return brackets[done], np.concatenate(
        [brackets[~done], windows[relative_widths(family, windows) > _WIDTH]]
    )


def _ends(stretches: Array, line: Indices, first: Indices, last: Indices) -> Array:
    return np.stack([stretches[line, first], stretches[line, last]], axis=1)


def _suspicious(stretches: Array, survey: _Survey) -> Mask:
    """Triples of like samples that may hide a pair of boundaries: a test dips, or a compartment jumps."""
    before, middle, after = survey.tests[:, :-2], survey.tests[:, 1:-1], survey.tests[:, 2:]
    dips = (middle < before) & (middle <= after) & (np.maximum(before, after) > _DIP * middle)
    changes = np.abs(np.diff(survey.states, axis=1))
    slopes = changes / np.abs(np.diff(stretches, axis=1)).sum(axis=-1, keepdims=True)
    jumps = (slopes[:, 1:-1] > _JUMP * np.maximum(slopes[:, :-2], slopes[:, 2:])) & (
        changes[:, 1:-1] > 1e-3 * survey.states[:, 1:-2]
    )
    hidden = dips.any(axis=-1)
    hidden[:, 1:] |= jumps.any(axis=-1) & ~hidden[:, :-1]
    alike = (np.diff(survey.signatures, axis=1) == 0) & survey.usable[:, 1:] & survey.usable[:, :-1]
    return np.asarray(hidden & alike[:, 1:] & alike[:, :-1])


def _slivers(family: Family, line: Array, usable: Mask) -> Array:
    """From the outermost samples to the ends of a single range. At 0 a model is too often degenerate."""
    if len(family.ranges) > 1 or not usable.any():
        return np.empty((0, 2, len(family.ranges)))
    (axis,) = family.ranges
    ends = np.array([[line[usable][0], [axis.low]], [line[usable][-1], [axis.high]]])
    return np.asarray(ends[ends[:, 1, 0] != 0])


def _clear_of_zero(family: Family, values: Array) -> Mask:
    return np.asarray((family.magnitudes(values) < 1.1 * np.abs(values)).all(axis=-1))


def _warn_of_blind_spots(family: Family, lines: list[Array], surveys: list[_Survey]) -> None:
    """One unusable sample sits on a boundary; neighbouring ones are a region that cannot be searched."""
    blind = np.concatenate(
        [
            stretches[:, 1:][~survey.usable[:, 1:] & ~survey.usable[:, :-1]]
            for stretches, survey in zip(lines, surveys, strict=True)
        ]
    )
    # Rates that all but vanish make a model marginal next to 0, which is no news.
    blind = blind[_clear_of_zero(family, blind)]
    if len(blind):
        extent = " and ".join(
            f"{axis.name} from {values.min():.6g} to {values.max():.6g}"
            for axis, values in zip(family.ranges, blind.T, strict=True)
        )
        warnings.warn(
            f"The equilibria are marginal or could not be found at {len(blind)} of the samples with {extent}. "
            "Boundaries there may be missing.",
            SweepWarning,
            stacklevel=2,
        )
