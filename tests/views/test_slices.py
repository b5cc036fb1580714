import logging

import numpy as np
import pytest

import sweep
from sweep.kernels.solver import Solver
from sweep.scenario.formats.toml_read import from_text
from sweep.views import slices
from sweep.views.drawing.typeset import as_unicode
from sweep.views.selection import open_slice
from tests.views.drawn import Printed


def test_a_store_shows_and_states_its_nearest_slice(saturated_store, caplog):
    with caplog.at_level(logging.INFO, "sweep"):
        figure = sweep.plot(saturated_store, field="r0", at={"migration": 0.13}, boundaries=False)
    expected = sweep.open(saturated_store)["r0"].sel(migration=0.1).transpose("p", "beta")
    np.testing.assert_array_equal(figure.get(0).data["r0"], expected)
    assert "migration = 0.1," in Printed(figure).words
    assert "migration = 0.1 (nearest to 0.13)" in caplog.text


def test_a_stored_value_is_not_called_the_nearest_to_itself(saturated_store, caplog):
    with caplog.at_level(logging.INFO, "sweep"):
        sweep.plot(saturated_store, field="r0", at={"migration": 0}, boundaries=False)
    assert "at migration = 0." in caplog.text


def test_a_scenario_is_computed_exactly_where_asked():
    figure = sweep.plot("seirs-saturated", field="r0", at={"migration": 0.13}, boundaries=False)
    corner = sweep.load("seirs-saturated").replace(beta=0.02, p=0, migration=0.13)
    assert figure.get(0).data["r0"][0, 0] == pytest.approx(sweep.point(corner).r0, rel=1e-12)


def test_a_selection_from_a_dataset_is_followed(saturated_store):
    chosen = sweep.open(saturated_store).sel(beta=0.1, method="nearest").sel(p=slice(0.5, 1.01))
    drawn = Printed(sweep.plot(chosen, boundaries=False))
    assert (drawn.axes.get_xlim(), drawn.axes.get_ylim()) == ((0.5, 1), (-0.2, 0.2))
    assert "Fixed: β = 0.1," in drawn.words
    with pytest.raises(sweep.InputError, match=r"has lost .*beta"):
        sweep.plot(chosen.drop_vars("beta"))
    lacking = sweep.plot(chosen.drop_vars("prevalence"), field="prevalence", boundaries=False)
    np.testing.assert_allclose(lacking.get(0).data["prevalence"], chosen["prevalence"].T, rtol=1e-9)


def test_a_store_is_recognised_as_load_recognises_it(saturated_store, tmp_path, monkeypatch):
    (tmp_path / "sir-closed").symlink_to(saturated_store)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert open_slice("~/sir-closed", None).stored is not None
    assert open_slice("sir-closed", None).stored is None


def test_the_scenarios_own_value_is_refused_outside_the_stored_range(saturated_store):
    with pytest.raises(sweep.InputError, match=r"migration = 0 is outside the stored range \(0.1 to 0.2\)"):
        sweep.plot(sweep.open(saturated_store).sel(migration=[0.1, 0.2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"migration": 0.21}}, r"outside the stored range \(-0.2 to 0.2\)"),
        ({"at": {"p": [1, 3]}}, "p = 3 is outside the stored range"),
        ({"at": {"alpha": 5}}, "holds only alpha = 10"),
        ({"x": "alpha"}, "no range.*The axes are beta, p, migration"),
        ({"x": "betta"}, "no parameter.*The axes are beta, p, migration"),
        ({"x": "p", "y": "p"}, "named twice"),
        ({"x": "p", "at": {"p": 1}}, "--set fixes p"),
        ({"at": {"p": 1, "beta": 0.1, "migration": 0}}, "no axis is left"),
        ({"field": "R0"}, "Choose from regime, r0"),
        ({"x": "p", "field": "n_equilibria"}, "Choose from prevalence"),
        ({"control": "p", "y": "beta"}, "Leave out --y"),
        ({"max_prevalence": 1}, "--control"),
    ],
)
def test_bad_options_are_refused(saturated_store, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(saturated_store, **options)


@pytest.mark.parametrize("most", [4, 7, 12, 40])
def test_thinning_keeps_values_with_their_coordinates_and_reaches_both_ends(saturated_store, most):
    part = open_slice(saturated_store, None).cut(["beta", "p"]).thinned(most)
    expected = sweep.open(saturated_store)["r0"].sel(
        migration=0, beta=part.values("beta"), p=part.values("p")
    )
    np.testing.assert_array_equal(part.read(["r0"], "p", "beta")["r0"], expected.transpose("beta", "p"))
    values = part.values("p")
    assert len(values) <= most
    assert max(values[0], 2 - values[-1]) <= (values[1] - values[0]) / 2 + 1e-12


def test_a_conserved_total_is_stated_unless_it_follows_an_axis():
    text = (
        'infected = ["I"]\n[equations]\nS = "g*I - b*S*I"\nI = "b*S*I - g*I"\n[parameters]\nb = 1\ng = 1\nN = 50\n'
        '[initial]\nS = "N - 1"\nI = 1\n[grid]\nb = [1, 2]\nN = [50, 60]'
    )
    whole = open_slice(from_text(text), None)
    assert "S + I\xa0=\xa050" in as_unicode(whole.cut(["b"]).statement())
    assert "S + I" not in as_unicode(whole.cut(["N"]).statement())


def test_a_view_across_many_chunks_is_computed_only_if_the_store_is_finished(saturated_store, monkeypatch):
    monkeypatch.setattr(slices, "_MOST_CHUNKS_READ", 0)
    part = open_slice(saturated_store, None).cut(["beta", "p"])
    quick = part.quick_to_show(100)
    assert quick.stored is None
    np.testing.assert_allclose(*(view.read(["r0"], "beta", "p")["r0"] for view in (quick, part)), rtol=1e-12)
    monkeypatch.setattr(slices, "is_finished", lambda _: False)
    assert part.quick_to_show(100).stored is not None


def test_a_store_of_r0_alone_gives_every_map(saturated_store, tmp_path):
    whole = sweep.open(saturated_store)
    sweep.run(sweep.load(saturated_store), tmp_path / "r0.zarr", keep=["r0"])
    for field in ("r0", "regime", "prevalence"):
        figure = sweep.plot(tmp_path / "r0.zarr", field=field, boundaries=False)
        np.testing.assert_allclose(figure.get(0).data[field], whole[field].sel(migration=0).T, rtol=1e-9)


def test_a_map_of_r0_solves_for_no_equilibrium(monkeypatch):
    asked, solve = [], Solver.solve

    def recorded(self, *arguments, **options):
        asked.append(options["keep"])
        return solve(self, *arguments, **options)

    monkeypatch.setattr(Solver, "solve", recorded)
    sweep.plot("seirs-saturated", field="r0", boundaries=False)
    assert asked and all(keep == {"r0"} for keep in asked)


def test_an_outbreak_is_followed_for_as_long_as_is_asked():
    scenario = sweep.load("sir-closed").replace(beta=[0.5, 1], gamma=[0.1, 0.25], S=999, I=1)
    stored = sweep.run(scenario, keep=["peak", "peak_time"])
    turning = 1000 * np.array([[0.1], [0.25]]) / [0.5, 1]  # I peaks at this S
    peaks = sweep.plot(stored, "beta", "gamma", field="peak", boundaries=False).get(0).data["peak"]
    np.testing.assert_allclose(peaks, 1000 - turning + turning * np.log(turning / 999), rtol=1e-6)
    early = sweep.plot(stored, "beta", "gamma", field="peak_time", until=2, boundaries=False)
    np.testing.assert_allclose(early.get(0).data["peak_time"], 2)
    with pytest.raises(sweep.InputError, match="--until"):
        sweep.plot(stored, field="r0", until=2)
