"""Curves and special points in a plane."""

from functools import partial

import numpy as np
import pytest

import sweep
from sweep.analysis.boundaries import arclength
from sweep.errors import SweepWarning
from sweep.kernels.solver import Solver
from sweep.scenario.settings import load_with
from tests.analysis.boundaries.models import boundaries, curves, model, only
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("error::sweep.errors.SweepWarning")


def test_loops_are_closed_and_run_once_round_in_order():
    table = boundaries("dome", "u", "v", u=[-2, 3], v=[-1.7, 2])
    for kind, square in {"transcritical": 2 - 1, "fold": 2 * 25 / 16 - 1}.items():
        (loop,) = curves(table, kind)
        places = (loop.u + 1j * loop.v).to_numpy()
        turns = np.angle(places[1:] / places[:-1])
        assert places[0] == places[-1]
        assert np.abs(places) ** 2 == pytest.approx(square, rel=1e-11)
        assert abs(turns.sum()) == pytest.approx(2 * np.pi) == np.abs(turns).sum()
        assert np.abs(turns).max() < 0.05


def test_a_loop_cut_by_the_edges_is_several_curves_that_end_on_them():
    arcs = curves(boundaries("dome", "u", "v", u=[-0.8, 0.8], v=[-0.8, 0.8], nu=0.5), "transcritical")
    ends = np.array([arc[["u", "v"]].iloc[[0, -1]] for arc in arcs])
    assert len({tuple(np.sign(end[0])) for end in ends}) == len(arcs) == 4
    assert np.sort(np.abs(ends)) == pytest.approx(np.tile([0.6, 0.8], (4, 2, 1)), rel=1e-11)


def test_log_axes_are_followed_evenly_through_every_decade():
    scenario = load_with(ROOT / "tests/models/cholera.toml", ["beta=1e-5:1:9:log", "xi=1e7:1e12:9:log"])
    (curve,) = curves(sweep.boundaries(scenario, "beta", "xi"), "transcritical")
    assert (curve.beta * curve.xi).to_numpy() == pytest.approx(1e9 * 0.3 * (0.2 + 5e-5), rel=1e-11)
    assert list(curve.beta.iloc[[0, -1]]) == pytest.approx([1e9 * 0.3 * 0.20005 / 1e12, 1], rel=1e-11)
    assert 0 < np.diff(np.log10(curve.beta)).min() <= np.diff(np.log10(curve.beta)).max() < 5 / 200


def test_a_fold_curve_ends_at_the_backward_onset_where_the_direction_changes():
    table = boundaries("dome", "beta", "nu", beta=[0.2, 2], nu=[0, 9])
    onset, (fold,), (crossing,) = (
        only(table, "backward_onset"),
        *(curves(table, k) for k in ("fold", "transcritical")),
    )
    assert [onset.beta, onset.nu, onset.I] == pytest.approx([1, 1, 0], rel=1e-10)
    assert fold.beta.to_numpy() == pytest.approx((4 * fold.nu / (1 + fold.nu) ** 2).to_numpy(), rel=1e-11)
    assert list(fold.nu.iloc[[0, -1]]) == [9, onset.nu]
    assert list(crossing.direction) == list(np.where(crossing.nu < 1, "forward", "backward"))


def test_a_fold_curve_turns_at_its_cusp_and_stops_where_a_compartment_would_go_negative():
    table = boundaries("cubic", "h", "r", h=[-30, 31], r=[-2, 15])
    cusp, (fold,) = only(table, "cusp"), curves(table, "fold")
    assert [cusp.h, cusp.r, cusp.X] == pytest.approx([0, 0, 2], abs=1e-9)
    assert fold.h.to_numpy() == pytest.approx(-2 * (fold.X.to_numpy() - 2) ** 3, abs=1e-10)
    assert fold.X.is_monotonic_decreasing
    assert fold.r.iloc[0] == 15
    assert [fold.h.iloc[-1], fold.r.iloc[-1]] == pytest.approx([16, 12], rel=1e-6)
    assert fold.X.iloc[-1] >= 0


def test_a_hopf_curve_ends_at_the_bogdanov_takens_point():
    table = boundaries("sirs-quadratic", "beta", "nu")
    point, hopf = only(table, "bogdanov_takens"), table[table.kind == "hopf"]
    slowest = hopf.loc[hopf.frequency.idxmin()]
    assert [slowest.beta, slowest.nu] == pytest.approx([point.beta, point.nu], rel=1e-6)
    by_s, by_i = hopf.beta * hopf.I * (1 + hopf.nu * hopf.I), hopf.beta * hopf.S * (1 + 2 * hopf.nu * hopf.I)
    jacobians = np.array([[-0.103515625 - by_s, -by_i - 0.009765625], [by_s, by_i - 1.09375]]).T
    assert np.trace(jacobians, axis1=1, axis2=2) == pytest.approx(0, abs=1e-10)
    assert np.linalg.det(jacobians) == pytest.approx(hopf.frequency.to_numpy() ** 2, abs=1e-10)


def test_a_crossing_of_disease_free_states_is_a_curve_and_makes_no_onset():
    table = boundaries("allee", "beta", "A", beta=[5e-4, 1e-2], A=[10, 1200])
    assert set(table.kind) == {"transcritical", "hopf"}
    (line,) = (curve for curve in curves(table, "transcritical") if np.allclose(curve.A, 1000, rtol=1e-11))
    assert list(line.beta.iloc[[0, -1]]) == [5e-4, 1e-2]


def test_the_edge_of_unbounded_growth_reaches_an_edge_where_a_compartment_vanishes():
    (curve,) = curves(boundaries("sveir-migration", "rho1", "theta"), "unbounded")
    assert curve.rho1.to_numpy() == pytest.approx(0.4625, rel=1e-11)
    assert sorted(curve.theta.iloc[[0, -1]]) == [0, 1]
    assert np.isinf(curve.R).all()


def test_a_curve_that_cannot_be_followed_to_its_end_says_so(monkeypatch):
    monkeypatch.setattr(arclength, "_MOST_STEPS", 8)
    with pytest.warns(SweepWarning, match="could not be followed"):
        table = boundaries("dome", "u", "v", u=[-2, 3], v=[-1.7, 2], nu=0.5)
    for curve in curves(table, "transcritical"):
        assert list(curve.status) == ["not_converged", *["ok"] * (len(curve) - 2), "not_converged"]


def test_curves_that_head_for_the_origin_keep_their_true_ends():
    """The onset and a Bogdanov-Takens point lie within 1/2000 of the plot from it."""
    wide, close = (
        boundaries("sirs-saturated", "Lambda", "mu", Lambda=lambdas, mu=mus).query("Lambda < 0.2")
        for lambdas, mus in (([0, 400], [0, 3.2]), ([0.1, 0.2], [0.001, 0.002]))
    )
    for kind in ("backward_onset", "bogdanov_takens"):
        assert only(wide, kind).mu == pytest.approx(only(close, kind).mu, rel=1e-8)
    assert wide.query("kind == 'fold'").mu.min() == only(wide, "backward_onset").mu
    assert wide.query("kind == 'transcritical'").r0.to_numpy() == pytest.approx(1, rel=1e-9)


def test_a_curve_may_stop_just_short_of_a_singular_edge():
    (curve,) = curves(boundaries("seir-masks", "mu", "v", mu=[0, 0.025], v=[0, 0.4]), "transcritical")
    assert curve.mu.min() < 0.025 / 1000
    assert curve.r0.to_numpy() == pytest.approx(1, rel=1e-9)


def test_a_fold_whose_jacobian_is_singular_to_the_last_bit_converges():
    table = boundaries("capped-treatment", "d", "r", d=[0, 0.8], r=[0, 6])
    (fold,) = curves(table, "fold")
    # Above the capacity, (d + gamma)*I + r*I0 = beta*A*I/(d + beta*I) has a double root.
    expected = (np.sqrt(80) - np.sqrt(fold.d * (fold.d + 0.1) / 0.004)) ** 2 / 10
    assert fold.r.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-10)


def test_branches_that_trade_places_do_not_multiply_the_search(monkeypatch):
    sizes, solve = [], Solver.solve

    def counted(solver, values, **options):
        sizes.append(len(values["b1"]))
        return solve(solver, values, **options)

    monkeypatch.setattr(Solver, "solve", counted)
    monkeypatch.setattr("sweep.analysis.boundaries.problem.Solver", partial(Solver, method="numerical"))
    assert len(curves(boundaries("two-strain", "b1", "b2"), "transcritical")) == 4
    assert sum(sizes) < 20_000


def census(scenario, axes, places):
    """The numbers of equilibria and of stable ones, and that of the growing modes of the positive ones."""
    found = Solver(scenario).solve(dict(zip(axes, places.reshape(-1, 2).T, strict=True)), branches=8)
    growing = ((found.eigenvalues.real > 0).sum(axis=1) * (found.equilibrium > 0).all(axis=1)).sum(axis=0)
    return np.stack([found.n_equilibria, found.n_stable, growing], axis=-1).reshape(*places.shape[:-1], 3)


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("seirs-saturated", {"beta": [0.02, 0.2], "migration": [-1, 1.5]}),
        ("sirs-quadratic", {"beta": [0.5, 4.5], "nu": [0, 200]}),
        ("sirs-sigmoid", {"beta": [3, 7], "g": [0.01, 0.04]}),
        ("seir-head-counts", {"beta": [1e-4, 1.2e-2], "p": [0, 1e-4]}),
        ("two-patch", {"p": [0, 0.1], "m": [0, 0.1]}),
        ("two-strain", {"b1": [0.05, 1.5], "b2": [0.05, 1.5]}),
        ("capped-treatment", {"beta": [0, 0.008], "I0": [0, 60]}),
    ],
)
def test_curves_and_the_map_explain_each_other(name, ranges):
    scenario, (low, high) = model(name).replace(**ranges), np.transpose(list(ranges.values()))
    table = sweep.boundaries(scenario, *ranges)
    drawn, cells = (table[list(ranges)].to_numpy() - low) / (high - low), 40

    mesh = np.stack(np.meshgrid(np.arange(cells) + 0.41, np.arange(cells) + 0.53), axis=-1) / cells
    counts = census(scenario, ranges, low + mesh * (high - low))
    for places, values in ((mesh, counts), (mesh.swapaxes(0, 1), counts.swapaxes(0, 1))):
        changes = (places[1:] + places[:-1])[(values[1:] != values[:-1]).any(axis=-1)] / 2
        distances = np.linalg.norm(changes[:, None] - drawn, axis=-1).min(axis=1)
        assert distances.max() < 0.5 / cells + 0.003

    for _, curve in table[table.kind != "switch"].groupby("curve"):
        if len(curve) > 1:
            rows = curve.index[np.multiply([0.3, 0.7], len(curve)).astype(int)]
            along = drawn[rows + 1] - drawn[rows - 1]
            across = 1e-6 * along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
            left, right = census(scenario, ranges, low + (drawn[rows] + [across, -across]) * (high - low))
            assert (left != right).any(axis=-1).all(), curve.kind.iloc[0]
