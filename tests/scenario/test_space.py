from itertools import product

import numpy as np

from sweep.scenario.space import Dimension, ParameterSpace

TOWNS = Dimension(
    "town", np.array(["north", "south", "east"]), {"a": np.array([1.0, 2, 3]), "b": np.array([10.0, 20, 30])}
)
SPACE = ParameterSpace((Dimension.of_values("p", [0.1, 0.2]), TOWNS, Dimension.of_values("q", [5, 6, 7, 8])))
POINTS = [(p, a, 10 * a, q) for p, a, q in product([0.1, 0.2], [1, 2, 3], [5, 6, 7, 8])]


def rows(columns):
    assert list(columns) == ["p", "a", "b", "q"]
    return list(zip(*columns.values(), strict=True))


def test_a_dimension_sets_several_parameters_together():
    assert (SPACE.shape, rows(SPACE.columns())) == ((2, 3, 4), POINTS)


def test_a_block_and_a_list_of_numbers_give_the_same_points():
    block = (slice(1, 2), slice(0, 2), slice(1, 3))
    assert (
        rows(SPACE.columns(block))
        == rows(SPACE.columns_at(np.array([13, 14, 17, 18])))
        == [POINTS[i] for i in (13, 14, 17, 18)]
    )


def test_no_dimension_is_one_point():
    assert (ParameterSpace(()).size, ParameterSpace(()).columns()) == (1, {})
