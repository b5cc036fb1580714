"""Weighted draws, turned into equally likely ones so that every analysis honours the weights."""

import re

import numpy as np

from sweep.arrays import FloatArray, IndexArray
from sweep.errors import InputError

WEIGHT = re.compile(r"\.?(?:log[._ ]?)?(?:(?:importance|sample)[._ ])?(?:weights?|wt)|lw", re.IGNORECASE)
_COPIES = 10  # of a draw, on average
_FEWEST, _MOST = 1_000, 20_000


def resampled(weights: FloatArray, *, log: bool) -> IndexArray:
    """Return the rows of a systematic resample, in which each has its due number of copies to within one."""
    if log:
        weights = np.exp(weights - weights.max())
    if weights.min() < 0 or not weights.max() > 0:
        raise InputError("weights cannot be negative, or all 0. If these are logarithms, head it log_weight.")
    weights = weights / weights.max()
    size = max(len(weights), min(_FEWEST * -(-_COPIES * len(weights) // _FEWEST), _MOST))
    copies = weights / weights[weights > 1e-12].min()
    if copies.sum() <= size and np.allclose(copies, copies.round(), rtol=0, atol=1e-9):
        size = round(copies.sum())  # whole multiples need no more to be exact
    marks: FloatArray = (np.arange(size) + 0.5) / size * weights.sum()
    return np.searchsorted(np.cumsum(weights), marks, "right")
