import numpy as np
import pytest

import sweep
from sweep.analysis.simulate.basins import PhaseSpace
from sweep.views import threshold_plot
from sweep.views.drawing.palette import LINE_COLOURS, REGIMES
from sweep.views.time_series import phase_portrait, time_course_figure
from tests.analysis.boundaries.models import model
from tests.views.drawn import Printed

FOLD, THRESHOLD = 0.0596302917522369, 0.0802666666666669
MISSED = "#f3ece2"


def heights_at(drawn, x, *, dashed):
    """Where the lines of one style cross the vertical through x."""
    crossings = []
    for line in (line for line in drawn.axes.lines if line.is_dashed() == dashed):
        across, up = line.get_xydata().T
        for k in np.flatnonzero((across[:-1] <= x) & (across[1:] > x)):
            crossings.append(np.interp(x, across[k : k + 2], up[k : k + 2]))
    return sorted(height for height in crossings if np.isfinite(height))


def test_a_backward_bifurcation_has_all_its_branches(saturated_store):
    drawn = Printed(sweep.plot(saturated_store, "beta", field="I"))
    # Lestari (2019) prints I = 1.0696, stable, and 0.0462, unstable, at beta = 0.07.
    assert heights_at(drawn, 0.07, dashed=False) == pytest.approx([0, 1.0696], abs=2e-4)
    assert heights_at(drawn, 0.07, dashed=True) == pytest.approx([0.0462], abs=2e-4)
    assert heights_at(drawn, 0.1, dashed=True) == [0]
    assert heights_at(drawn, 0.05, dashed=True) == []
    stable, unstable = drawn.lines(dashed=False), drawn.lines(dashed=True)
    upper = stable[stable[:, 1] > 0]
    np.testing.assert_allclose(upper[upper[:, 0].argmin()], unstable[unstable[:, 0].argmin()], rtol=5e-3)
    assert unstable[:, 0].min() == pytest.approx(FOLD, rel=1e-5)
    assert stable[stable[:, 1] == 0, 0].max() == pytest.approx(THRESHOLD, rel=1e-5)
    assert "fold 0.05963" in drawn.words and "transcritical 0.08027" in drawn.words


def test_a_branch_that_goes_to_infinity_does_not_flatten_the_rest():
    drawn = Printed(sweep.plot("sveir-migration", "rho1", field="R"))
    assert "unbounded 0.4625" in drawn.words  # rho2 + mu
    assert drawn.axes.get_ylim()[1] < 1e-3 * drawn.lines(dashed=False)[:, 1].max()


def test_the_required_control_lies_beyond_r0_of_one():
    drawn = Printed(sweep.plot("seirs-saturated", "beta", control="p"))
    assert heights_at(drawn, 0.12, dashed=False) == pytest.approx([1.1136], abs=1e-3)
    assert heights_at(drawn, 0.12, dashed=True) == pytest.approx([0.5445], abs=1e-3)
    assert [drawn.colour_at(0.12, p) for p in (0.8, 1.3)] == [MISSED, REGIMES[1].colour]


def test_r0_of_one_is_drawn_where_the_control_does_not_move_it():
    # Reinfection leaves r0 = beta*k/((k + mu)*(mu + r + d)) as it is.
    drawn = Printed(sweep.plot("tb-reinfection", "beta", control="p"))
    threshold = (0.005 + 0.016) * (0.016 + 2 + 0.1) / 0.005
    beta, p = drawn.lines(dashed=True).T
    np.testing.assert_allclose(beta, threshold, rtol=1e-8)
    assert (p.min(), p.max()) == (0, 1)


def test_r0_of_one_is_drawn_on_both_sides_of_a_window():
    # r0 = beta/(1 + u^2), so r0 = 1 at u = -1 and 1 when beta = 2.
    drawn = Printed(sweep.plot(model("dome").replace(beta=[1.5, 3], u=[-2, 2], nu=0.5), "beta", control="u"))
    assert heights_at(drawn, 2, dashed=True) == pytest.approx([-1, 1], abs=1e-3)


def test_a_prevalence_target_in_a_closed_population_is_not_passed_off_as_a_cap():
    with pytest.warns(sweep.SweepWarning):
        drawn = Printed(sweep.plot("sir-closed", "gamma", control="beta", max_prevalence=10))
    assert "does not limit the peak of an outbreak" in drawn.words


def test_an_unknown_range_is_not_shaded_as_missing_the_goal(monkeypatch):
    required = threshold_plot.required

    def half_failed(*arguments):
        table = required(*arguments)
        table.loc[table["beta"] > 0.15, "status"] = "failed"
        return table

    monkeypatch.setattr(threshold_plot, "required", half_failed)
    drawn = Printed(sweep.plot("seirs-saturated", "beta", control="p"))
    assert [drawn.colour_at(beta, 0.3) for beta in (0.14, 0.18)] == [MISSED, "#ffffff"]
    assert "not known" in drawn.words


def test_an_unreachable_goal_is_said_so():
    scenario = sweep.load("seirs-saturated").replace(beta=[0.15, 0.2], p=[0, 0.1])
    assert "No value of p in this range meets the goal" in Printed(sweep.plot(scenario, control="p")).words


def test_time_courses_draw_every_compartment():
    scenario = sweep.load("seirs-saturated")
    frame = sweep.simulate(scenario, until=20, start={"S": 100, "E": 1, "I": 0.5, "R": 0})
    drawn = Printed(time_course_figure(frame, scenario))
    ends = [line.get_ydata()[-1] for axes in drawn.figure.axes for line in axes.lines]
    assert ends == frame[["E", "I", "S", "R"]].iloc[-1].tolist()
    assert "Start: S = 100, E = 1, I = 0.5, R = 0." in drawn.words


def test_a_brief_peak_survives_the_thinning_of_a_long_course():
    scenario = sweep.load("sir-closed")
    start = {"S": 999, "I": 1, "R": 0}
    drawn = Printed(
        time_course_figure(sweep.simulate(scenario, 20_000, start=start, points=100_001), scenario)
    )
    (infected,) = (line.get_ydata() for line in drawn.axes.lines)
    # I + S - (N/r0) log S is constant, and I peaks at S = N/r0 = 500.
    assert infected.max() == pytest.approx(1000 - 500 + 500 * np.log(500 / 999), rel=1e-4)
    assert len(infected) < 2000


def test_a_phase_portrait_shows_both_outcomes():
    drawn = Printed(phase_portrait(sweep.load("seirs-saturated"), "S", "I", 60))
    for colour, level in zip(LINE_COLOURS, (0, 1.06968), strict=False):
        (line,) = (line for line in drawn.axes.lines if line.get_color() == colour)
        heights = line.get_ydata()
        np.testing.assert_allclose(heights[np.flatnonzero(np.isnan(heights)) - 1], level, atol=1e-3)
    marked = np.concatenate([collection.get_offsets()[:, 1] for collection in drawn.axes.collections])
    assert all(np.isclose(marked, level, atol=1e-4).any() for level in (0, 0.0462, 1.06968))
    with pytest.raises(sweep.InputError, match="Choose from S, E, I, R"):
        phase_portrait(sweep.load("seirs-saturated"), "S", "S", 60)


def test_a_fast_outbreak_is_a_smooth_curve_in_a_portrait():
    drawn = Printed(phase_portrait(sweep.load("sirs-quadratic"), "S", "I", 300))
    steps = np.concatenate([np.diff(line.get_xydata(), axis=0) for line in drawn.axes.lines])
    assert np.nanmax(np.abs(steps)) < 0.03  # on axes that span 0.5


def test_a_bistable_point_has_a_course_into_each_state():
    courses = PhaseSpace.solve(sweep.load("seirs-saturated")).courses()
    assert [frame["I"].iloc[-1] for _, frame in courses] == pytest.approx([0, 1.06968], abs=1e-3)
    assert all(abs(frame["I"].iloc[0] - frame["I"].iloc[-1]) > 0.01 for _, frame in courses)


def test_starts_keep_a_conserved_total():
    drawn = Printed(phase_portrait(sweep.load("seir-head-counts"), "S", "R", 1e3))
    assert drawn.lines(dashed=False).sum(axis=1).max() <= 10_562_088 * (1 + 1e-9)


def test_a_diagram_against_r0():
    drawn = Printed(sweep.plot("seirs-saturated", "beta", field="I", against="r0"))
    assert drawn.axes.get_xlim() == pytest.approx((0.02 / THRESHOLD, 0.2 / THRESHOLD))  # r0 is linear in beta
    assert heights_at(drawn, 0.07 / THRESHOLD, dashed=False) == pytest.approx([0, 1.0696], abs=2e-4)
    assert "fold, R_0 = 0.7429" in drawn.words and "by changing β from 0.02 to 0.2" in drawn.words


def test_r0_may_fall_along_the_parameter():
    drawn = Printed(sweep.plot("seirs-saturated", "p", against="r0", at={"beta": 0.12}))
    free, bistable, endemic = (drawn.colour_at(r0, 0.9 * drawn.axes.get_ylim()[1]) for r0 in (0.6, 0.85, 1.1))
    reference = Printed(sweep.plot("seirs-saturated", "p", at={"beta": 0.12}))
    assert [free, bistable, endemic] == [
        reference.colour_at(p, 0.9 * drawn.axes.get_ylim()[1]) for p in (1.9, 0.8, 0.3)
    ]


@pytest.mark.parametrize(
    ("source", "x", "message"),
    [
        ("tb-reinfection", "p", "p does not change r0"),
        (model("dome").replace(u=[-2, 2], beta=2, nu=0.5), "u", "r0 turns or levels off near u = 0"),
    ],
)
def test_r0_must_stand_for_one_value_of_the_parameter(source, x, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(source, x, against="r0", boundaries=False)


def test_a_log_axis_shows_a_small_branch_and_has_a_place_for_zero():
    drawn = Printed(sweep.plot("seirs-saturated", "beta", field="I", log=True))
    zero, stable = heights_at(drawn, 0.07, dashed=False)
    assert [stable, *heights_at(drawn, 0.07, dashed=True)] == pytest.approx([1.0696, 0.0462], abs=2e-4)
    assert drawn.axes.get_yscale() == "log" and drawn.axes.get_ylim()[0] < zero < 0.01
    assert (drawn.axes.get_yticks()[0], drawn.axes.get_yticklabels()[0].get_text()) == (zero, "0")
    with pytest.raises(sweep.InputError, match="negative"):
        sweep.plot("seirs-saturated", "beta", field="max_real_eigenvalue", log=True, boundaries=False)


def test_an_output_has_a_value_on_every_branch(tmp_path):
    (tmp_path / "model.toml").write_text('model = "seirs-saturated"\n[outputs]\nload = "100*beta*I"')
    drawn = Printed(sweep.plot(tmp_path / "model.toml", "beta", field="load"))
    assert heights_at(drawn, 0.07, dashed=False) == pytest.approx([0, 7 * 1.0696], abs=2e-3)
    assert heights_at(drawn, 0.07, dashed=True) == pytest.approx([7 * 0.0462], abs=2e-3)
