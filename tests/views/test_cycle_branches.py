import numpy as np
import pytest

import sweep
from sweep.views.drawing.palette import CLASSES, STABLE_CYCLE
from tests.views.drawn import Printed

COLOURS = {patch.words: patch.colour for patch in CLASSES.values()}


def test_a_diagram_shows_the_range_of_stable_and_unstable_cycles():
    drawn = Printed(sweep.plot("hospital-capacity", "b", cycles=True))
    stable, unstable = (
        next(
            line.get_xydata()
            for line in drawn.axes.lines
            if (line.get_color(), line.is_dashed()) == (STABLE_CYCLE.colour, dashed)
        )
        for dashed in (False, True)
    )
    assert np.nanmax(stable[:, 0]) == np.nanmax(unstable[:, 0]) == pytest.approx(0.0020925, rel=1e-4)
    upper = stable[stable[:, 1] > 0.01]
    scenario = sweep.load("hospital-capacity").replace(b=0.0015)
    course = sweep.simulate(scenario, 6000, points=30_001)[20_000:]
    peak = course[list(scenario.infected)].sum(axis=1).max()
    assert np.interp(0.0015, *upper[upper[:, 0].argsort()].T) == pytest.approx(peak, rel=3e-3)
    assert "fold of cycles 0.002092" in drawn.words and "stable cycle and equilibrium" in drawn.words


@pytest.mark.parametrize("stored", [False, True])
def test_a_map_shows_where_a_cycle_is_alone_and_where_it_is_not(stored):
    # At theta = 0.2 the equilibrium is unstable from b = 0.00023 to 0.00103, and cycles survive to 0.00209.
    scenario = sweep.load("hospital-capacity").replace(b=[5e-4, 1.5e-3, 2.5e-3], theta=[0.19, 0.2])
    source = sweep.run(scenario, keep="summary", cycles=True) if stored else scenario
    drawn = Printed(sweep.plot(source, cycles=True, boundaries=False))
    expected = ["stable cycle alone", "stable cycle and equilibrium", "endemic"]
    assert [drawn.colour_at(b, 0.199) for b in (6e-4, 1.5e-3, 2.4e-3)] == [
        COLOURS[words] for words in expected
    ]
    assert "no stable equilibrium" in Printed(sweep.plot(source, boundaries=False)).words
