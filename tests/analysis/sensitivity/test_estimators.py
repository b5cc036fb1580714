"""How often the intervals cover the truth."""

import numpy as np
import pytest
from scipy import stats

from sweep.analysis.sensitivity.estimators import Estimator
from sweep.scenario.samples.draw import unit_points


def estimator(function):
    return Estimator(lambda columns: function(*columns.values()), "y", "")


def is_doubted(measures):
    return any("intervals may miss" in doubt for doubt in measures.doubts)


@pytest.mark.parametrize(
    ("function", "copies", "doubted"),
    [
        (lambda a, b, c: (1 + a) / (1 + b) * (2 + c), 1, False),
        (lambda a, b, c: (1 + a) / (1 + b) * (2 + c), 5, False),
        (lambda a, b, c: np.maximum(0, a - b + c / 5), 1, False),
        (lambda a, b, c: a + b / 10 + c / 20, 1, True),
        (lambda a, b, c: a + b / 1000 + c / 2000, 1, True),
    ],
)
def test_prcc_covers_the_truth_or_warns(function, copies, doubted):
    many = unit_points(3, 2**17, 0)
    precision = np.linalg.inv(stats.spearmanr([*many, function(*many)], axis=1).statistic)
    truth = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * precision.diagonal()[:-1])
    draws = np.random.default_rng(0).random((60, 3, 300)).repeat(copies, axis=2)
    trials = [estimator(function).prcc(dict(zip("abc", each, strict=True))) for each in draws]
    assert {is_doubted(each) for each in trials} == {doubted}
    covered = [(each.columns["prcc_low"] <= truth) & (truth <= each.columns["prcc_high"]) for each in trials]
    assert doubted or np.mean(covered) >= 0.9


@pytest.mark.parametrize(("sigma", "doubted"), [(0.3, False), (0.6, False), (1.5, True)])
def test_sobol_indices_cover_the_truth_or_warn(sigma, doubted):
    first = np.expm1(sigma**2) / np.expm1(2 * sigma**2)  # of a product of two lognormal factors
    product, covered = estimator(lambda a, b: a * b), []
    for seed in range(20):
        a, b, c, d = np.exp(sigma * stats.norm.ppf(unit_points(4, 8192, seed)))
        found = product.sobol({"a": a, "b": b}, {"a": c, "b": d})
        assert is_doubted(found) == doubted
        for name, truth in (("first_order", first), ("total", 1 - first)):
            covered.append((found.columns[f"{name}_low"] <= truth) & (truth <= found.columns[f"{name}_high"]))
    assert doubted or np.mean(covered) >= 0.9


def test_a_result_that_is_rarely_above_zero_gets_a_warning():
    a, b, c, d = unit_points(4, 2**16, 0)
    assert is_doubted(
        estimator(lambda a, b: np.maximum(0, a + b - 1.95)).sobol({"a": a, "b": b}, {"a": c, "b": d})
    )
