"""`threshold` and `boundaries` find their bifurcations by different routes, and must name them alike."""

import numpy as np
import pytest

import sweep
from sweep.analysis.bifurcation_kinds import KINDS
from sweep.views.drawing.palette import CURVES, POINTS
from tests.kernels.models import load
from tests.support import model


@pytest.mark.parametrize("name", sorted(set(sweep.list()) - {"ten-patch", "ten-age-groups"}))
@pytest.mark.parametrize("target", [None, 1e12], ids=["elimination", "stability"])
@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_each_limit_is_a_boundary_of_the_same_kind(name, target):
    assert mismatches(load(name), target) == []


def limits(scenario, target):
    for control in scenario.grid:
        line = scenario.along(control)
        for row in sweep.threshold(line, control, max_prevalence=target).to_dict("records"):
            for side in ("min", "max"):
                if row[f"{side}_limited_by"] in KINDS:
                    yield line, control, row[f"required_{side}"], row[f"{side}_limited_by"]


def mismatches(scenario, target):
    found = []
    for line, control, value, kind in limits(scenario, target):
        table = sweep.boundaries(line, control)
        named = set(table.loc[np.isclose(table[control], value, rtol=1e-6, atol=1e-12), "kind"])
        # An equilibrium that leaves through 0 limits a range, but `boundaries` gives it a note and no row.
        if kind not in named and (named or kind != "transcritical" or not table.attrs["caveats"]):
            found.append((control, value, kind, named))
    return found


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_the_comparison_meets_each_kind_that_can_limit_a_range():
    scenarios = [
        load(name) for name in ("seirs-saturated", "sirs-quadratic", "hospital-capacity", "sveir-migration")
    ]
    met = {kind for scenario in scenarios for target in (None, 1e12) for *_, kind in limits(scenario, target)}
    assert met >= {"transcritical", "fold", "hopf"}


def test_each_kind_can_be_drawn():
    assert {name for name, kind in KINDS.items() if kind.codimension == 1} == CURVES.keys()
    assert KINDS.keys() - POINTS.keys() == {"unbounded"}


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_a_pitchfork_that_limits_a_range_is_named_alike():
    """X = 2 is stable for r < 1, between two unstable states that meet it there."""
    scenario = model("I", "X: (r - 1)*(X - 2) + (X - 2)^3; I: X*I/10 - I", "r: 0", grid={"r": [0, 0.7, 1.5]})
    assert [(value, kind) for *_, value, kind in limits(scenario, 1e12)] == [(pytest.approx(1), "pitchfork")]
    assert mismatches(scenario, 1e12) == []
