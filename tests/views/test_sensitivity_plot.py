import pandas as pd
import pytest

import sweep
from sweep.views.sensitivity_plot import sensitivity_figure
from tests.views.drawn import Printed, read
from tests.views.uncertain import DISTRICTS, vaccination


def test_elasticities_are_bars_with_the_strongest_on_top():
    scenario = vaccination().replace(p=0.8)
    drawn = Printed(sensitivity_figure(sweep.sensitivity(scenario), scenario))
    names = [read(label) for label in drawn.axes.get_yticklabels()]
    figures = dict(zip(names, (text.get_text() for text in drawn.axes.texts), strict=True))
    assert names[0] == "coverage p" and figures == {"coverage p": "−4.00", "β": "1.00", "g": "−1.00"}
    assert drawn.colour_at(-3.9, 0) != drawn.colour_at(0.5, 0) == "#ffffff"
    assert "elasticity of R_0" in drawn.words


def test_sobol_indices_come_in_pairs_with_their_intervals():
    table = pd.DataFrame({"parameter": ["g", "beta"], "first_order": [0.1, 0.6], "total": [0.3, 0.8]})
    table = table.assign(total_low=[0.25, 0.7], total_high=[0.35, 0.9])
    drawn = Printed(sensitivity_figure(table, vaccination()))
    assert drawn.colour_at(0.5, 0.2) != drawn.colour_at(0.65, 0.2) == "#ffffff" != drawn.colour_at(0.65, -0.2)
    points = drawn.lines(dashed=False)
    assert points[points[:, 1] == -0.2, 0] == pytest.approx([0.7, 0.9])
    assert "95% confidence interval" in drawn.words


def test_each_case_has_a_chart():
    drawn = Printed(sensitivity_figure(sweep.sensitivity(vaccination(), cases=DISTRICTS), vaccination()))
    assert [axes.get_title() for axes in drawn.figure.axes] == list(DISTRICTS["district"])
