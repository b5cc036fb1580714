import numpy as np
import pytest

import sweep
from sweep.views import uncertainty_plot
from tests.views.drawn import Printed
from tests.views.uncertain import vaccination


def chance(p, g):
    """That beta < g/(1 - p)."""
    return np.clip((g / (1 - p) - 2) / 2, 0, 1)


def test_the_probability_over_a_plane(monkeypatch):
    monkeypatch.setattr(uncertainty_plot, "_SIDES", (41, 41))
    figure = sweep.plot(vaccination(), "g", "p", samples=256)
    g, p = np.meshgrid(np.linspace(0.5, 1.5, 41), np.linspace(0, 0.9, 41))
    np.testing.assert_allclose(figure.get(0).data["probability"], chance(p, g), atol=1 / 256)
    drawn = Printed(figure)
    assert [text.get_text() for text in drawn.axes.texts] == ["0.05", "0.5", "0.95"]
    assert "probability of elimination" in drawn.words and "256 quasi-random samples" in drawn.words


def test_the_probability_against_the_control_marks_what_is_required():
    drawn = Printed(sweep.plot(vaccination(), control="p", probability=0.9))
    p, share = drawn.lines(dashed=False).T
    np.testing.assert_allclose(share, chance(p, 1), atol=1 / 1024)
    assert float(drawn.axes.texts[0].get_text()) == pytest.approx(1 - 1 / 3.8, abs=1e-3)


def test_the_probability_of_a_limit():
    drawn = Printed(sweep.plot(vaccination(), "p", samples=128, max={"I": 0.2}, at={"p": [0, 0.7]}))
    p, share = drawn.lines(dashed=False).T
    np.testing.assert_allclose(share, chance(p + 0.2, 1), atol=1 / 128)
    assert "probability of I at most 0.2" in drawn.words


def test_a_field_is_drawn_as_its_median_and_spread():
    drawn = Printed(sweep.plot(vaccination(), "p", field="r0", samples=512))
    p, median = drawn.lines(dashed=False).T
    np.testing.assert_allclose(median, 3 * (1 - p), rtol=2e-3)
    assert [drawn.colour_at(0.2, 0.8 * beta) for beta in (3.3, 3.8, 4.05)] == [
        "#9cc7e6",
        "#d3e6f4",
        "#ffffff",
    ]


def test_the_required_range_with_a_probability():
    g, p = (
        Printed(sweep.plot(vaccination(), "g", control="p", probability=0.9, samples=64))
        .lines(dashed=False)
        .T
    )
    np.testing.assert_allclose(p, 1 - g / 3.8, atol=4e-3)
