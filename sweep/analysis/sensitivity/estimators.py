"""Elasticities by differences, partial rank correlations and Sobol indices, each for one case.

The function maps an array of samples for each parameter to one of results. For PRCC see Marino and others (2008,
J. Theor. Biol. 254); for the Sobol estimators, Saltelli and others (2010, Comput. Phys. Commun. 181).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.messages import count, listing, share

Function = Callable[[Mapping[str, FloatArray]], FloatArray]

CONFIDENCE = 0.95
_STENCIL = np.array([-2, -1, 1, 2])
_STEPS = (1e-3, 2e-5)  # relative; the second is for a point close to a threshold
_CORNER = 2e-3  # by which the elasticities from the left and from the right may differ
_VALUES_AT_ONCE = 2**19
_BLOCKS = 16
_JACKKNIFE_BLOCKS = 32
_NEARLY_ONE = 1 - 1e-12
_RANK_NOISE = 4  # the most that it adds to a residual sum of squares
_SETTLED = 1.5  # times the residual variance, which a quarter of the samples may have
_FEWEST_TO_QUARTER = 500
_SWAPS = 6  # n^2 times the residual variance where a quarter of the ranks swap with a neighbour
_FEWEST_PAIRS = 15
_MOST_BINS = 16
_FEWEST_IN_A_BIN = 12
_TURNING = 0.02  # of the variance of the ranks
_POOR_FIT = 0.7


@dataclass
class Measures:
    parameters: list[str]
    columns: dict[str, FloatArray]
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Estimator:
    function: Function
    text: str  # what the function gives
    undefined: str  # what NaN means

    def elasticities(self, bases: Mapping[str, FloatArray], *, sampled: bool) -> Measures:
        """Estimate elasticities at one point, or their median and spread over samples. `bases` has every parameter."""
        middle = self.function(bases)
        usable = np.isfinite(middle) & (middle != 0)
        found = self._slopes(np.array(list(bases.values())), list(bases), np.where(usable, middle, np.nan))
        doubts = []
        if not usable.all():
            where = f"in {share(int((~usable).sum()), len(usable))} of the samples" if sampled else "here"
            cause = "is 0" if np.isfinite(middle).all() else f"is 0 or undefined ({self.undefined})"
            doubts.append(f"There are no elasticities {where}, since {self.text} {cause}.")
        corners = np.isnan(found[:, usable]).mean(axis=1) > 1 - CONFIDENCE if usable.any() else ()
        if rough := [name for name, corner in zip(bases, corners, strict=False) if corner]:
            doubts.append(
                f"There is no derivative by {listing(rough)}{' in part of the samples' * sampled}: {self.text} has "
                "a corner or a jump, as at a threshold."
            )
        if not sampled:
            return Measures(list(bases), {"elasticity": found[:, 0]}, doubts)
        shares = [0.5, (1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
        spread = [
            np.nanquantile(row, shares) if np.isfinite(row).any() else np.full(3, np.nan) for row in found
        ]
        names = ("elasticity", "elasticity_low", "elasticity_high")
        return Measures(list(bases), dict(zip(names, np.transpose(spread), strict=True)), doubts)

    def _slopes(self, bases: FloatArray, names: list[str], middle: FloatArray) -> FloatArray:
        """Take fourth-order central differences, as (parameter, point). NaN where `middle` is NaN, or at a corner."""
        found = np.where(np.isfinite(middle) & (bases == 0), 0.0, np.nan)
        for step in _STEPS:
            left = np.flatnonzero(np.isnan(found) & np.isfinite(middle))
            for start in range(0, len(left), size := 1 + _VALUES_AT_ONCE // len(names)):
                moved, point = np.divmod(left[start : start + size], len(middle))
                values = np.repeat(bases[:, None, point], len(_STENCIL), axis=1)
                values[moved, :, np.arange(len(point))] *= 1 + step * _STENCIL
                results = self.function(dict(zip(names, values.reshape(len(names), -1), strict=True)))
                far_below, below, above, far_above = (
                    results.reshape(-1, len(point)) / middle[point] - 1
                ) / step
                central = (8 * (above - below) - (far_above - far_below)) / 12
                gap = (2 * above - far_above / 2) - (far_below / 2 - 2 * below)
                jump = (above - below) / 2 - central
                smooth = abs(gap) + abs(jump) <= _CORNER * np.maximum(1, abs(central))
                found[moved, point] = np.where(smooth, central, np.nan)
        return found + 0.0

    def prcc(self, columns: Mapping[str, FloatArray]) -> Measures:
        from scipy import stats

        values = self.function(columns)
        defined = np.isfinite(values)
        doubts = self._check(values, "They are left out, so the figures hold only where it is defined.")
        names = [name for name, column in columns.items() if np.ptp(column[defined]) > 0]
        if constant := [name for name in columns if name not in names]:
            doubts.append(f"These do not vary, and are left out: {listing(constant)}.")
        # Consecutive copies, of a weighted draw or where a chain stood still, are one draw.
        rows = np.array([column[defined] for column in columns.values()])
        draws = np.append(0, np.cumsum(np.diff(rows).any(axis=0)))
        copies = np.bincount(draws)
        if len(copies) - len(names) < 4:
            raise InputError(
                f"{count(len(copies), 'sample')} cannot tell {count(len(names), 'parameter')} apart. Use more."
            )
        ranks = _ranks(np.array([*(columns[name][defined] for name in names), values[defined]]))
        inputs, output = ranks[:-1], ranks[-1]
        if np.linalg.matrix_rank(inputs @ inputs.T, rtol=1e-10) < len(names):
            raise InputError(
                "some parameters rise and fall exactly together, so their effects cannot be told apart. Remove "
                "the column that follows from another."
            )
        found = _partial_correlations(ranks)
        turning = [
            name
            for place, name in enumerate(names)
            if _turns(inputs[place], _residual(output, np.delete(inputs, place, axis=0)), len(copies))
        ]
        if turning:
            doubts.append(
                f"PRCC understates the effect of {listing(turning)}, in which {self.text} is not monotonic. "
                "Use --method sobol."
            )
        elif (fit := 1 - _residual(output, inputs).var()) < _POOR_FIT:
            doubts.append(
                f"The parameters' ranks explain only {fit:.0%} of the ranks of {self.text}, which is not monotonic "
                "enough for PRCC, or often takes one value. Use --method sobol."
            )
        # Fisher's variance holds for normal residuals, which ranks do not have, so a jackknife measures it.
        # Its blocks are consecutive, which allows for a chain that mixes slowly.
        blocks = min(_JACKKNIFE_BLOCKS, len(copies))
        block = draws * blocks // len(copies)
        parts = [_partial_correlations(_ranks(ranks[:, block != each])) for each in range(blocks)]
        centre, *others = np.arctanh(np.clip([found, *parts], -_NEARLY_ONE, _NEARLY_ONE))
        bias = (blocks - 1) * (np.mean(others, axis=0) - centre)
        worth = len(draws) ** 2 / (copies**2).sum()
        variance = np.maximum((blocks - 1) * np.var(others, axis=0), 1 / max(worth - len(names) - 2, 1))
        half = stats.t.ppf((1 + CONFIDENCE) / 2, blocks - 1) * np.sqrt(variance)
        low, high = np.tanh([centre - np.maximum(bias, 0) - half, centre - np.minimum(bias, 0) + half])
        bounds = {"prcc_low": np.minimum(low, found), "prcc_high": np.maximum(high, found)}
        if len(names) > 1 and _is_rank_noise(ranks, worth):
            doubts.append(
                f"The parameters all but settle the ranks of {self.text}, as when one dominates. With too few samples "
                "for that, PRCC is nearer to 0 than it should be, and its intervals may miss. Use more samples."
            )
        return Measures(names, {"prcc": found, **bounds}, doubts)

    def sobol(self, first: Mapping[str, FloatArray], second: Mapping[str, FloatArray]) -> Measures:
        """Estimate Sobol indices (Saltelli's and Jansen's) from two independent sets, a power of two in length."""
        from scipy import stats

        sets = (first, second, *({**first, name: second[name]} for name in first))
        values = np.array([self.function(columns) for columns in sets])
        doubts = self._check(
            values, "Its mean stands in for them, so the indices are those of that mended function."
        )
        defined = np.isfinite(values)
        values[~defined] = values[defined].mean()

        squares = ((values[:2] - values[:2].mean()) / np.ptp(values)) ** 2
        carrying = squares.sum() ** 2 / (squares**2).sum() if squares.any() else 0
        # A first-order index needs both runs of a pair to be among those that carry the variance.
        if carrying * np.sqrt(carrying / squares.size) < _FEWEST_PAIRS:
            doubts.append(
                f"Only about {max(carrying, 1):,.0f} of the samples carry the variance of {self.text}, which is rarely "
                "far from one value or has a heavy tail. That is too few, so the intervals may miss. Use more samples."
            )

        def estimate(part: FloatArray) -> FloatArray:
            given = {"f_A": part[:1].copy(), "f_B": part[1:2].copy(), "f_AB": part[2:, None].copy()}
            with np.errstate(all="ignore"):
                found = stats.sobol_indices(func=given, n=part.shape[1])
            return np.reshape([found.first_order, found.total_order], (2, -1))

        # Each block of the sequence is evenly spread by itself. They are less accurate than the whole, so their
        # scatter errs on the safe side, and takes a thousandth of the time of a bootstrap.
        blocks = [estimate(part) for part in np.split(values, _BLOCKS, axis=1)]
        halves = stats.t.ppf((1 + CONFIDENCE) / 2, _BLOCKS - 1) * stats.sem(blocks, axis=0)
        columns = dict(zip(("first_order", "total"), estimate(values) + 0.0, strict=True))
        for (name, index), half in zip(list(columns.items()), halves, strict=True):
            columns |= {f"{name}_low": index - half, f"{name}_high": index + half}
        return Measures(list(first), columns, doubts)

    def _check(self, values: FloatArray, treatment: str) -> list[str]:
        defined = values[np.isfinite(values)]
        if not len(defined):
            raise InputError(f"{self.text} is undefined in every sample: {self.undefined}.")
        if np.ptp(defined) <= 1e-12 * abs(defined[0]):
            raise InputError(
                f"{self.text} is {defined[0]:.6g} wherever it is defined, so no parameter matters to it. Widen the "
                "ranges, or choose another quantity with --of."
            )
        if len(defined) == values.size:
            return []
        part = share(values.size - len(defined), values.size)
        return [f"In {part} of the samples {self.text} is undefined ({self.undefined}). {treatment}"]


def _ranks(values: FloatArray) -> FloatArray:
    """Rank each row, and scale it to mean 0 and variance 1. A constant row becomes 0."""
    from scipy import stats

    ranks = stats.rankdata(values, axis=1) - (values.shape[1] + 1) / 2
    return np.asarray(ranks / np.maximum(ranks.std(axis=1, keepdims=True), 1e-9))


def _partial_correlations(ranks: FloatArray) -> FloatArray:
    """Correlate the last row with each other, given the rest. It is 0 where the rest leave nothing to explain."""
    inputs, output = ranks[:-1], ranks[-1]
    inverse = np.linalg.pinv(inputs @ inputs.T, hermitian=True)
    slopes = inverse @ (inputs @ output)
    explained = slopes**2 / np.maximum(inverse.diagonal(), 1e-300)
    left = explained + ((output - slopes @ inputs) ** 2).sum()
    return np.where(
        left > 1e-18 * len(output), np.sign(slopes) * np.sqrt(explained / np.maximum(left, 1e-300)), 0
    )


def _is_rank_noise(ranks: FloatArray, worth: float) -> bool:
    """Tell whether what the fit leaves is mostly the error of the ranks, which falls as samples are added."""

    def variance(part: FloatArray) -> float:
        left = part[-1] - np.linalg.lstsq(part[:-1].T, part[-1])[0] @ part[:-1]
        return float(left @ left / max(part.shape[1] - len(part), 1))

    whole = variance(ranks)
    quarters = np.mean([variance(_ranks(part)) for part in np.array_split(ranks, 4, axis=1)])
    if worth < _FEWEST_TO_QUARTER:
        return whole * worth < _RANK_NOISE
    # Among many samples, ranks that are settled exactly mean that the other parameters have no effect.
    return bool(
        1e-18 < whole * worth < _RANK_NOISE and (quarters > _SETTLED * whole or whole * worth**2 < _SWAPS)
    )


def _residual(values: FloatArray, others: FloatArray) -> FloatArray:
    """Return the residual of a least-squares fit of `values` to the rows of `others`. All are centred."""
    return np.asarray(values - np.linalg.solve(others @ others.T, others @ values) @ others)


def _turns(ranks: FloatArray, values: FloatArray, draws: int) -> bool:
    """Tell whether the mean of the values both rises and falls along the ranks, by more than chance would make it."""
    from scipy.optimize import isotonic_regression

    bins = min(_MOST_BINS, draws // _FEWEST_IN_A_BIN)
    if bins < 3:
        return False
    means = np.array([part.mean() for part in np.array_split(values[np.argsort(ranks)], bins)])
    misfit = min(np.mean((means - isotonic_regression(means, increasing=up).x) ** 2) for up in (True, False))
    return bool(misfit > _TURNING + 2 * bins * values.var() / draws)
