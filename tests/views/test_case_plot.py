import numpy as np
import pytest

import sweep
from sweep.views.drawing.palette import REGIMES
from sweep.views.threshold_plot import MISSED
from tests.views.drawn import Printed, read
from tests.views.uncertain import DISTRICTS, vaccination

FREE, ENDEMIC = REGIMES[1].colour, REGIMES[2].colour


def rows(drawn):
    return [read(label) for label in drawn.axes.get_yticklabels()]


@pytest.mark.parametrize("stored", [False, True])
def test_each_district_has_a_bar_in_the_users_order(stored, tmp_path):
    if stored:
        sweep.run(vaccination(), tmp_path / "cases.zarr", cases=DISTRICTS, keep="summary")
    drawn = Printed(
        sweep.plot(tmp_path / "cases.zarr") if stored else sweep.plot(vaccination(), cases=DISTRICTS)
    )
    assert rows(drawn) == list(DISTRICTS["district"])
    assert [text.get_text() for text in drawn.axes.texts] == ["3.20", "2.40", "0.400", "16.0"]
    assert [drawn.colour_at(0.2, -row) for row in range(4)] == [ENDEMIC, ENDEMIC, FREE, ENDEMIC]
    assert "β =" not in drawn.words  # it is not fixed


def test_the_required_range_of_each_district_is_rounded_to_the_safe_side():
    drawn = Printed(sweep.plot(vaccination(), control="p", cases=DISTRICTS.assign(beta=[7, 3, 0.5, 20])))
    assert [text.get_text() for text in drawn.axes.texts] == [
        "≥ 0.858",
        "≥ 0.667",
        "not needed",
        "out of reach",
    ]
    assert [drawn.colour_at(0.8, -row) for row in range(4)] == [MISSED.colour, FREE, FREE, MISSED.colour]


def test_each_district_has_a_chart_along_an_axis():
    drawn = Printed(sweep.plot(vaccination(), "p", cases=DISTRICTS))
    assert [axes.get_title() for axes in drawn.figure.axes] == list(DISTRICTS["district"])
    for axes, beta in zip(drawn.figure.axes, DISTRICTS["beta"], strict=True):
        drawn.axes = axes
        p, prevalence = drawn.lines(dashed=False).T
        np.testing.assert_allclose(prevalence, np.maximum(1 - p - 1 / beta, 0), atol=1e-5)


def test_districts_are_places_on_a_map_of_the_parameter_that_they_set():
    drawn = Printed(
        sweep.plot(vaccination(), "beta", "p", cases=DISTRICTS, at={"beta": np.linspace(0.1, 5, 50)})
    )
    assert drawn.axes.collections[-1].get_offsets().tolist() == [[4, 0.2], [3, 0.2], [0.5, 0.2]]
    assert [text.get_text() for text in drawn.axes.texts] == ["South $1$", "North", "Hills"]
    assert "Off the map: Port." in drawn.words
