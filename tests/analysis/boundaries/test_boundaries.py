"""Points along one parameter."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep.analysis.boundaries import newton
from sweep.errors import InputError, SweepWarning
from sweep.scenario.formats.toml_read import from_text
from tests import support
from tests.analysis.boundaries.models import boundaries, model, only
from tests.support import reference_rows

pytestmark = pytest.mark.filterwarnings("error::sweep.errors.SweepWarning")

ROWS = reference_rows("bifurcations")
NEUTRAL_SADDLE = next(row for row in ROWS if row["kind"].startswith("none"))


def exactly(expected):
    return pytest.approx(expected, rel=1e-11, abs=1e-14)


@pytest.mark.parametrize(
    "row", [row for row in ROWS if row is not NEUTRAL_SADDLE], ids=lambda row: f"{row['model']}-{row['kind']}"
)
def test_reference_points(row):
    where = row["where"]
    ranges = {name: [0, 7 * value] for name, value in where.items() if name not in model(row["model"]).grid}
    table = boundaries(row["model"], *where, **row["at"], **ranges)
    errors = np.abs(table.loc[table.kind == row["kind"], list(where)] / list(where.values()) - 1).max(axis=1)
    assert (errors < (1e-8 if len(where) == 1 else 1e-6)).sum() == 1
    assert set(table.status) == {"ok"}


def test_a_neutral_saddle_is_no_hopf_point():
    beta = NEUTRAL_SADDLE["where"]["beta"]
    found = sweep.run(model("sirs-quadratic").replace(beta=[beta], nu=124))
    assert np.nanmin(np.abs(found.eigenvalues.sum("mode", skipna=False))) < 1e-12
    assert boundaries("sirs-quadratic", "beta", beta=[0.99 * beta, 1.02 * beta]).empty
    assert list(boundaries("sirs-quadratic", "beta").kind) == ["fold", "transcritical", "hopf"]


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("seirs-saturated", 0.02, 0.2), ("sirs-quadratic", 0.5, 4.5), ("sirs-sigmoid", 3, 7)],
)
def test_the_grid_does_not_matter(name, low, high):
    fine, *others = (boundaries(name, "beta", beta=np.linspace(low, high, n)) for n in (300, 30, 2))
    assert len(fine) >= 2
    for other in others:
        assert list(other.kind) == list(fine.kind)
        assert other.beta.to_numpy() == exactly(fine.beta.to_numpy())


@pytest.mark.parametrize("nu", [1.1, 1.01, 1.001])
def test_a_bistable_window_far_narrower_than_a_cell(nu):
    table = boundaries("dome", "beta", beta=np.linspace(0.1, 3, 30), nu=nu)
    assert list(table.kind) == ["fold", "transcritical"]
    assert list(table.beta) == exactly([4 * nu / (1 + nu) ** 2, 1])
    assert list(table.I) == pytest.approx([(nu - 1) / (2 * nu), 0], rel=1e-8)


@pytest.mark.parametrize("half_width", [1e-3, 1e-5])
def test_a_window_that_opens_and_closes_between_two_samples(half_width):
    table = boundaries("dome", "u", u=[-37, 55], beta=1 + half_width**2, nu=0.5)
    assert list(table.u) == pytest.approx([-half_width, half_width], rel=1e-15 / half_width**2)


def test_a_narrow_pair_of_folds():
    table = boundaries("cubic", "h", h=[-3, 4], r=3e-4)
    assert list(table.kind) == ["fold", "fold"]
    assert list(table.h) == pytest.approx([-2e-6, 2e-6], rel=1e-8)


def test_every_fold_among_nine_equilibria():
    """Here the fast solver doubts itself next to a fold, which must not lose it."""
    values = np.linspace(0.1, 1.3, 6000)
    scenario = model("bistable-patches").replace(b2=values)
    counts = sweep.run(scenario, keep="summary").n_equilibria.values.astype(int)
    table = boundaries("bistable-patches", "b2", b2=[0.1, 1.3])
    cells = np.flatnonzero(np.diff(counts))
    assert list(np.searchsorted(values, table.b2) - 1) == list(cells)
    assert list(table.kind == "fold") == list(np.abs(np.diff(counts)[cells]) == 2)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("seirs-saturated", {"alpha": 1.05}),
        ("seirs-saturated", {"alpha": 1.07}),
        ("tb-reinfection", {"p": 0.3}),
        ("tb-reinfection", {"p": 0.35}),
        ("seir-head-counts", {}),
    ],
)
def test_direction_is_the_side_on_which_the_small_endemic_state_lies(name, changes):
    crossing = only(boundaries(name, "beta", **changes), "transcritical")
    sides = crossing.beta * np.array([1 - 1e-7, 1 + 1e-7])
    fixed = {axis: model(name).values[axis] for axis in model(name).grid}
    found = sweep.run(model(name).replace(**fixed | changes | {"beta": sides}), keep="summary")
    below, above = found.n_equilibria.values.astype(int)
    assert crossing.r0 == exactly(1)
    assert crossing.direction == {1: "forward", -1: "backward"}[above - below]


def quadratic(beta, s, i):
    incidence = beta * s * i * (1 + 124 * i)
    return [0.046875 - 0.09375 * s - incidence + 0.009765625 * (0.5 - s - i), incidence - 1.09375 * i]


def sigmoid(beta, i, r):
    sigma, treated = 0.04258278376135223, 2.5 * 0.0225 * np.tanh(i / 0.0225)
    return [beta * i * (1 - i - r) - (1 + sigma) * i - treated, i + treated - (0.2 + sigma) * r]


@pytest.mark.parametrize(
    ("name", "rates", "criticalities"),
    [("sirs-quadratic", quadratic, ["supercritical"]), ("sirs-sigmoid", sigmoid, ["subcritical"] * 2)],
)
def test_hopf_points_against_a_time_integration(name, rates, criticalities):
    """At a Hopf point, a small orbit's radius grows at frequency * lyapunov * radius^3."""
    points = boundaries(name, "beta").query("kind == 'hopf'")
    assert list(points.criticality) == criticalities
    for _, row in points.iterrows():
        centre = row[list(model(name).compartments)].to_numpy(float)
        jacobian = np.transpose([np.imag(rates(row.beta, *(centre + 1e-30j * e))) * 1e30 for e in np.eye(2)])
        eigenvalues, vectors = np.linalg.eig(jacobian)
        assert eigenvalues[0] == pytest.approx(1j * row.frequency, rel=1e-10)
        offset = 2e-3 * centre.min()
        orbit = solve_ivp(
            lambda _, x, row=row, centre=centre: rates(row.beta, *(centre + x)),
            (0, 5.2 * 2 * np.pi / row.frequency),
            [offset, 0],
            method="DOP853",
            events=lambda _, x: x[1],
            rtol=1e-12,
            atol=1e-17,
        )
        times, states = orbit.t_events[0], orbit.y_events[0]
        first, last = np.abs(np.linalg.solve(vectors, states[[1, 9]].T)[0])
        assert times[9] - times[1] == pytest.approx(4 * 2 * np.pi / row.frequency, rel=1e-3)
        growth = (first**-2 - last**-2) / (2 * (times[9] - times[1]))
        assert growth == pytest.approx(row.frequency * row.lyapunov, rel=0.02)


def test_a_fractional_power():
    """On the endemic branch beta = 1/(4*(1 - 5*I)*sqrt(I)): least at I = 1/15, with trace 0 at I = 0.12."""
    table, levels = boundaries("power-incidence", "beta", beta=[0, 8]), np.array([1 / 15, 0.12])
    assert list(table.kind) == ["fold", "hopf"]
    assert table.beta.to_numpy() == exactly(1 / (4 * (1 - 5 * levels) * np.sqrt(levels)))


def test_a_switch_is_where_cases_reach_the_capacity():
    switch = only(boundaries("capped-treatment", "beta", beta=[0, 0.008]), "switch")
    assert [switch.beta, switch.S, switch.I] == exactly([1.8 / 310, 310, 10])


def test_an_equilibrium_leaves_where_immigration_makes_up_for_deaths():
    (row,) = boundaries("sveir-migration", "rho1").itertuples()
    assert (row.kind, row.rho1, row.R) == ("unbounded", exactly(0.45 + 0.0125), np.inf)
    assert 0 < row.I < 1e5


def test_a_strain_invades_the_disease_free_state_and_the_other_strain():
    """Alone, the second strain leaves S = 14/3 and J = 16/21."""
    table = boundaries("competing-strains", "b1", b1=[0, 0.5])
    assert list(table.kind) == ["transcritical"] * 2
    assert list(table.b1) == exactly([0.2 / 10, (0.2 + 0.3 * 16 / 21) / (14 / 3)])
    assert list(table.J) == exactly([0, 16 / 21])


def test_a_pitchfork_is_a_crossing_and_no_fold():
    (row,) = boundaries("cubic", "r", r=[-1, 2]).itertuples()
    assert (row.kind, row.r, row.X, row.direction) == ("pitchfork", exactly(0), exactly(2), "")


@pytest.mark.parametrize("size", [1, 1e6])
def test_like_patches_part_at_a_pitchfork(size):
    """The even state has x = a/(1 + x^2), and loses its stability at x = 1, so at a = 2."""
    rates = "X: K*a/(1 + (Y/K)^2) - X; Y: K*a/(1 + (X/K)^2) - Y"
    scenario = support.model("", rates, f"a: 1; K: {size}", grid={"a": [0.5, 1.3, 3]})
    (row,) = sweep.boundaries(scenario, "a").itertuples()
    assert (row.kind, row.a, row.X) == ("pitchfork", pytest.approx(2), pytest.approx(size))
    plane = sweep.boundaries(scenario.replace(K=[size, 2 * size]), "a", "K")
    assert set(plane.kind) == {"pitchfork"} and plane.a.to_numpy() == pytest.approx(2)


def test_two_branches_that_only_trade_stability():
    row = boundaries("allee", "A", A=[10, 1200]).iloc[-1]
    assert (row.kind, row.A, row.S) == ("transcritical", exactly(1000), exactly(1000))


@pytest.mark.parametrize("r", [0.1, 0.001])
def test_a_population_that_dies_out_gets_a_note(r):
    table = boundaries("fatal", "beta", beta=[0, 2], r=r)
    assert list(table.kind) == ["transcritical"]
    (note,) = table.attrs["caveats"]
    assert note.startswith(f"At beta = {0.5 / (1 - r / 0.3):.6g}, an equilibrium ends")
    assert "whole population, S + I, falls to 0" in note


def test_both_ends_of_an_extinction_are_named_and_an_ordinary_crossing_is_not():
    # a*(0.8 - a) = 0.1
    (note,) = boundaries("fatal", "a", a=[0, 1]).attrs["caveats"]
    assert note.startswith(f"At a = {0.4 - 0.06**0.5:.6g} and at a = {0.4 + 0.06**0.5:.6g}, ")
    assert boundaries("fatal", "beta", beta=[0, 0.7]).attrs["caveats"] == ()


def test_a_compartment_that_would_turn_negative_is_named():
    # Without infection X = 1 - u, whatever S is.
    scenario = from_text(
        'infected = ["I"]\nequations = { S = "1 - S - S*I/2", I = "S*I/2 - I", X = "1 - u - X" }\ngrid.u = [0, 3]'
        "\nparameters.u = 0"
    )
    (note,) = sweep.boundaries(scenario, "u").attrs["caveats"]
    assert note.startswith("At u = 1, an equilibrium ends because X would turn negative.")


def test_a_closed_population():
    (row,) = boundaries("sir-closed", "beta").itertuples()
    assert (row.kind, row.beta, row.S, row.direction) == ("transcritical", exactly(0.25), 1000, "")


@pytest.mark.parametrize("ends", [[1, 3], [0.2, 1], [3, 1]])
def test_a_point_at_the_very_end_of_the_range(ends):
    assert only(boundaries("dome", "beta", beta=ends, nu=0.5), "transcritical").beta == exactly(1)


def test_an_empty_table_has_the_same_columns():
    empty, full = (boundaries("seirs-saturated", "beta", beta=ends) for ends in ([0.1, 0.2], [0.02, 0.2]))
    assert empty.empty
    assert list(empty) == list(full)
    assert list(full)[:8] == ["kind", "curve", "beta", "r0", "S", "E", "I", "R"]


def test_a_degenerate_fold_is_reported_as_not_converged():
    with pytest.warns(SweepWarning, match="did not converge"):
        table = boundaries("cubic", "h", h=[-1, 1.3], r=0, c=0, k=1)
    assert set(zip(table.kind, table.status, strict=True)) == {("fold", "not_converged")}
    assert table.h.abs().max() < 1e-9


def test_points_that_newton_cannot_finish_are_kept_and_marked(monkeypatch):
    exact = boundaries("sirs-quadratic", "beta")
    monkeypatch.setattr(newton, "TOLERANCE", -1.0)
    with pytest.warns(SweepWarning, match="did not converge"):
        table = boundaries("sirs-quadratic", "beta")
    assert set(table.status) == {"not_converged"}
    assert list(table.kind) == list(exact.kind)
    assert (np.abs(table.beta / exact.beta - 1) <= table.residual).all()


@pytest.mark.parametrize(
    ("axes", "changes", "message"),
    [
        (["betta"], {}, "betta.*beta"),
        (["S"], {}, "'S'"),
        (["alpha"], {}, r"alpha has no range.*\(beta, p, migration\).*--set alpha="),
        (["beta"], {"beta": [0.1]}, r"beta has no range.*\(p, migration\)"),
        (["beta", "alpha"], {}, "alpha has no range"),
        (["beta", "beta"], {}, "both beta"),
    ],
)
def test_bad_axes_are_refused(axes, changes, message):
    with pytest.raises(InputError, match=message):
        boundaries("seirs-saturated", *axes, **changes)
