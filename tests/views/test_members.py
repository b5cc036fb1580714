import holoviews as hv
import numpy as np
import pytest

import sweep
from sweep.scenario.formats.toml_read import from_text
from sweep.views.time_series import time_course_figure
from tests.engine.test_coordinates import APART
from tests.views.drawn import Printed


@pytest.fixture(scope="module")
def apart():
    """In each region S = 1/b and I = mu*(1 - 1/b)."""
    return from_text(APART.replace('file = "rates.csv"', "values = [2.5, 3]")).replace(mu=[0.1, 0.2])


def test_a_map_is_drawn_for_each_member(apart):
    figure = sweep.plot(apart, "b[west]", "mu", by="state", boundaries=False)
    east, west = (chart.values()[0].data["prevalence"] for chart in figure)
    np.testing.assert_allclose(east, np.outer([0.1, 0.2], [0.6] * 3), rtol=1e-12)
    np.testing.assert_allclose(west, np.outer([0.1, 0.2], [0.5, 0.75, 0.8]), rtol=1e-12)
    assert "state: west" in Printed(figure).words


@pytest.mark.parametrize(("field", "rest"), [("S", 0.4), ("S[2]", 0)])
def test_a_diagram_shows_a_total_or_one_member(apart, field, rest):
    b, heights = Printed(sweep.plot(apart, "b[2]", field=field, boundaries=False)).lines(dashed=False).T
    np.testing.assert_allclose(heights, rest + 1 / b, rtol=1e-9)


def test_a_diagram_is_drawn_for_each_member(apart):
    figure = sweep.plot(apart, "b[2]", field="S", by="state", boundaries=False)
    east, west = (Printed(hv.Overlay(chart)).lines(dashed=False) for chart in figure)
    np.testing.assert_allclose(east[:, 1], 0.4, rtol=1e-9)
    np.testing.assert_allclose(west[:, 1], 1 / west[:, 0], rtol=1e-9)


def test_a_field_of_the_whole_model_is_not_split(apart):
    with pytest.raises(sweep.InputError, match=r"r0 has no value for each member.*prevalence, S, I"):
        sweep.plot(apart, field="r0", by="state")


def test_a_time_course_has_a_chart_for_each_compartment(apart):
    started = apart.along().replace(**{"S[1]": 1, "S[2]": 0.5, "I[west]": 0.1})
    figure = time_course_figure(sweep.simulate(started, 5), started)
    assert [[line.dimension_values(1)[0] for line in chart] for chart in figure] == [[1, 0.5], [0, 0.1]]
    assert "all S = 1.5, all I = 0.1" in Printed(figure).words
