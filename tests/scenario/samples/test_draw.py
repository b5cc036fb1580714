"""Samples have the moments that the textbooks give their distributions."""

from math import exp, log, pi, sqrt

import numpy as np
import pytest

from sweep.scenario.samples.distributions import to_distribution
from sweep.scenario.samples.draw import draw

LOGNORMAL = exp(0.125), sqrt((exp(0.25) - 1) * exp(0.25))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "arguments", "mean", "sd"),
    [
        ("uniform", {"low": 1, "high": 3}, 2, 2 / sqrt(12)),
        ("log-uniform", {"min": 1, "max": 10}, 9 / log(10), sqrt(99 / (2 * log(10)) - (9 / log(10)) ** 2)),
        ("normal", {"mean": 2, "sd": "1/2"}, 2, 0.5),
        ("normal", {"mean": 0, "sd": 1, "low": 0}, sqrt(2 / pi), sqrt(1 - 2 / pi)),
        ("lognormal", {"mean": 2, "sd": 0.5}, 2, 0.5),
        ("lognormal", {"meanlog": 0, "sdlog": 0.5}, *LOGNORMAL),
        ("lognormal", {"median": 1, "sigma": 0.5}, *LOGNORMAL),
        ("triangular", {"low": 1, "mode": 2, "high": 6}, 3, sqrt(21 / 18)),
        ("beta", {"a": 2, "b": 6}, 0.25, sqrt(12 / 576)),
        ("beta", {"mean": "70%", "sd": 0.1}, 0.7, 0.1),
        ("gamma", {"shape": 4, "scale": 3}, 12, 6),
        ("gamma", {"shape": 4, "rate": 2}, 2, 1),
        ("gamma", {"mean": 5, "sd": 2}, 5, 2),
    ],
)
def test_moments(kind, arguments, mean, sd):
    column = draw({"x": to_distribution({"distribution": kind, **arguments})}, 20_000, None).columns["x"]
    assert (column.mean(), column.std()) == pytest.approx((mean, sd), rel=2e-3)


def test_the_seed_alone_settles_the_samples():
    uncertainty = dict.fromkeys("xy", to_distribution({"low": 0, "high": 1}))
    first, longer, other = (draw(uncertainty, *each).columns for each in ((100, 3), (1000, "3"), (100, 4)))
    assert np.array_equal(first["y"], longer["y"][:100])
    assert not np.isin(first["y"], other["y"]).any()
    assert abs(np.corrcoef(longer["x"], longer["y"])[0, 1]) < 0.01
