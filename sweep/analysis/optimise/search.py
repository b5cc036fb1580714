"""The best mix for one problem: a wide search, local ones from its best places, and rounding."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.stats import qmc

from sweep.analysis.optimise.local import descend, edge_model, evolve, smooth_model, stepped_inside
from sweep.analysis.optimise.problem import Problem, Verdicts
from sweep.arrays import FloatArray, IndexArray

NEARLY = 0.01  # of the objective: a mix within this is nearly as good
APART = 0.25  # of some control's range: mixes this far apart are very different
DIGITS = 7
_SAME = 2e-6  # of the objective
_FEW_CONTROLS = 4
_CHEAP = 2**13  # mixes in a batch
_OVERHANG = 0.15  # of the cube on each side. What lands there is moved onto its faces, where optima often lie


@dataclass(frozen=True)
class Found:
    place: FloatArray
    mix: FloatArray  # NaN if none is allowed
    status: str
    binding: int = -1  # a control that cannot move to one side
    beyond: FloatArray | None = None  # the mix with that control moved
    rival: FloatArray | None = None  # a very different mix that is nearly as good
    settled: bool = True


@cache
def wide_places(size: int, count: int) -> FloatArray:
    """Return corners, the diagonal and a Sobol sequence."""
    alone = np.eye(size)
    corners = np.array(list(product((0.0, 1.0), repeat=size))) if size <= 6 else np.vstack([alone, 1 - alone])
    even = qmc.Sobol(size, rng=0).random_base2(count.bit_length() - 1) * (1 + 2 * _OVERHANG) - _OVERHANG
    return np.vstack([corners, np.linspace(np.zeros(size), 1, 9), even.clip(0, 1)])


def survey(problem: Problem) -> tuple[FloatArray, Verdicts]:
    question = problem.question
    places = wide_places(len(question.controls), int(np.clip(question.batch, 256, 4096)))
    return places, problem.judge(question.mixes(places))


def best_mix(problem: Problem, places: FloatArray, wide: Verdicts, seed: FloatArray | None = None) -> Found:
    """Search on from a survey. A `seed` is a place that is known to be allowed."""
    question, values = problem.question, wide.value
    # Doubt on a face is as thin as the doubt that `threshold` overlooks at the end of a range.
    doubted = places[wide.doubtful & ((places > 0) & (places < 1)).all(axis=1)]
    everywhere = bool((np.isfinite(values) | wide.doubtful).all())
    if seed is not None:
        places, values = np.vstack([seed, places]), np.append(problem.values(seed[None]), values)
    ends, worth, settled = _local_optima(problem, places, values)
    best = int(worth.argmin())
    failed = False
    if len(doubted):
        hopes = problem.figures(question.prices, question.mixes(doubted))[problem.objective]
        if len(better := doubted[~(hopes >= worth[best])][:32]):
            again = problem.judge(question.mixes(better), exact=True)
            failed = bool((again.doubtful | (again.value < worth[best])).any())
    if not np.isfinite(worth[best]):
        return Found(ends[best], np.full(ends.shape[1], np.nan), "failed" if failed else "unreachable")
    distances = np.where(
        worth <= worth[best] + NEARLY * abs(worth[best]), abs(ends - ends[best]).max(axis=1), 0
    )
    rival = question.mixes(ends[distances.argmax()]) if distances.max() >= APART else None
    mix, binding, beyond = _rounded(problem, ends[best], worth[best])
    failed |= bool(np.isnan(mix).any())
    status = "failed" if failed else "not_needed" if everywhere and not len(doubted) else "ok"
    return Found(ends[best], mix, status, binding, beyond, rival, settled)


def _local_optima(
    problem: Problem, places: FloatArray, values: FloatArray
) -> tuple[FloatArray, FloatArray, bool]:
    """Return where each local search ends, the objective there, and whether the best has converged."""
    size, is_cheap = places.shape[1], problem.question.batch >= _CHEAP
    starts = _apart(places, values, (4 + size if size <= _FEW_CONTROLS else 12) if is_cheap else 4, APART)
    inside = places[starts]
    if np.isfinite(values).sum() < 2:  # the allowed mixes may be too few for a survey to meet
        shortfall = np.nan_to_num(-problem.guides(places)[1:].min(axis=0, initial=0), nan=np.inf)
        starts = np.union1d(starts, _apart(places, shortfall, 2, APART)).astype(np.intp)
        inside = np.tile(places[values.argmin()], (len(starts), 1))
    if not len(starts):
        return places[:1], np.array([np.inf]), True
    finite = abs(values[np.isfinite(values)])
    scale = float(abs(values.min()) or finite.max() or 1) if len(finite) else 1.0
    model = smooth_model(problem)
    reached, hoped = map(
        np.array, zip(*(descend(model, start, scale) for start in places[starts]), strict=True)
    )
    ends, worth = stepped_inside(problem, reached, inside)
    # The margins leave out folds and cycles. Where the verdict agrees with them, that does not matter.
    sure = abs(worth - hoped) <= _SAME * abs(worth)
    for run in worth.argsort(kind="stable")[:2] if size > _FEW_CONTROLS else ():
        if not sure[run] and np.isfinite(worth[run]) and abs(ends[run] - reached[run]).max() > 1e-4:
            end, value = descend(edge_model(problem, inside[run], reached[run]), ends[run], scale)
            (end,), (allowed,) = stepped_inside(problem, end[None], inside[run])
            if allowed < worth[run]:
                ends[run], worth[run], sure[run] = end, allowed, abs(allowed - value) <= _SAME * abs(allowed)
    distinct = _apart(ends, worth, len(ends), 1e-3)
    again = distinct[~sure[distinct] | (is_cheap & (size <= _FEW_CONTROLS) & (np.arange(len(distinct)) == 0))]
    if len(again := again[: None if is_cheap else 2]):
        allowance = int(np.clip(8 * problem.question.batch, 6000, 500_000))
        ends[again], worth[again], settled = evolve(problem, ends[again], worth[again], allowance)
        sure[again] |= settled
    return ends, worth, bool(sure[worth <= worth.min() + _SAME * abs(worth.min())].any())


def _apart(places: FloatArray, values: FloatArray, most: int, distance: float) -> IndexArray:
    """Choose the best place, then the best that is far from it, and so on."""
    left, chosen = values.copy(), list[int]()
    while len(chosen) < most and np.isfinite(left[best := int(left.argmin())]):
        chosen.append(best)
        left[abs(places - places[best]).max(axis=1) < distance] = np.inf
    return np.array(chosen, np.intp)


def _rounded(problem: Problem, place: FloatArray, value: float) -> tuple[FloatArray, int, FloatArray | None]:
    """Round each control to its safe side, to as few digits as the verdict and the objective allow.

    Also return a control that limits the mix, and the mix just beyond that limit.
    """
    question, size = problem.question, len(place)
    beside = place + 1e-5 * np.array([-1, 1])[:, None, None] * np.eye(size)
    barred = np.isinf(problem.values(beside))
    candidates = []
    for digits, gap in product((2, 4, DIGITS, 9, 12), (1e-4, 1e-8)):
        mix = question.mixes(np.where(abs(place - place.round()) < gap, place.round(), place))
        step = 10.0 ** (np.floor(np.log10(np.where(mix == 0, 1, abs(mix)))) + 1 - digits)
        at_end = (mix == question.ranges).any(axis=0)
        for shift in (0, 0.5, 1.5, 5):
            moved = mix + shift * step * (barred[0].astype(float) - barred[1])
            rounded = np.array([float(f"{each:.{digits}g}") for each in moved])
            candidates.append(np.where(at_end, mix, rounded.clip(*question.ranges)))
    mixes = np.array([*candidates, question.mixes(place)])
    values = problem.judge(mixes).value
    order = np.maximum(values, value + _SAME * abs(value)).argsort(kind="stable")[: np.isfinite(values).sum()]
    checked = (each for each in mixes[order] if np.isfinite(problem.judge(each[None], exact=True).value[0]))
    mix = next(checked, np.full(size, np.nan))
    if not barred.any():
        return mix, -1, None
    side, control = np.argwhere(barred)[0]
    return mix, int(control), question.mixes(beside[side, control])
