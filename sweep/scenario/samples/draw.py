"""Quasi-random samples of the uncertain parameters."""

from collections.abc import Mapping

import numpy as np

from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.messages import count, excerpt, located
from sweep.scenario import limits
from sweep.scenario.dimension import SAMPLE, Dimension
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.samples.distributions import Distribution

USUAL_SAMPLES = 1024
USUAL_SEED = 0
_BITS = 30


def whole_number(flag: str, given: object, least: int, most: int) -> int:
    with located(flag):
        number = to_number(given)
    if not number.is_integer() or not least <= number <= most:
        raise InputError(f"{flag} must be a whole number from {least} to {most:,}, not {excerpt(given)}.")
    return int(number)


def checked_seed(seed: object) -> int:
    return USUAL_SEED if seed is None else whole_number("--seed", seed, 0, 2**53)


def checked_count(samples: object, usual: int, parameters: int) -> int:
    return usual if samples is None else whole_number("--samples", samples, 1, limits.SAMPLED // parameters)


def unit_points(dimensions: int, number: int, seed: int) -> FloatArray:
    """The start of a scrambled Sobol sequence, as (dimension, point). A longer one begins in the same way."""
    from scipy.stats import qmc

    sampler = qmc.Sobol(dimensions, bits=_BITS, seed=np.random.default_rng(seed))
    # SciPy warns of a first draw that is no power of two, but any length is spread better than at random.
    points = np.concatenate([sampler.random(1), sampler.random(number - 1)])
    points += 0.5 ** (_BITS + 1)  # off 0, where a normal distribution is infinite
    return np.asarray(points.T)


def transformed(uncertainty: Mapping[str, Distribution], points: FloatArray) -> dict[str, FloatArray]:
    columns = {}
    for (name, distribution), shares in zip(uncertainty.items(), points, strict=True):
        with located(f"[uncertainty] {name}"):
            columns[name] = distribution.quantiles(shares)
            if not np.isfinite(columns[name]).all():
                raise InputError(
                    f"{distribution} gives values too large to compute with. Bound it with high."
                )
    return columns


def statement(uncertainty: Mapping[str, Distribution], number: int, seed: int) -> str:
    listed = "; ".join(f"{name} ~ {distribution}" for name, distribution in uncertainty.items())
    return f"{count(number, 'quasi-random sample')} with seed {seed}, each parameter independent: {listed}."


def draw(uncertainty: Mapping[str, Distribution], samples: object, seed: object) -> Dimension:
    number, start = checked_count(samples, USUAL_SAMPLES, len(uncertainty)), checked_seed(seed)
    columns = transformed(uncertainty, unit_points(len(uncertainty), number, start))
    labels = np.arange(1, number + 1, dtype="<i8")
    return Dimension(
        SAMPLE, labels, columns, {"long_name": SAMPLE}, {}, (statement(uncertainty, number, start),)
    )
