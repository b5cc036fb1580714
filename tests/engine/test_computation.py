"""A run keeps the variables that are named, and computes no others."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep
from sweep import InputError, SweepWarning
from sweep.engine.computation import Computation
from sweep.kernels.solver import Solver
from sweep.scenario.formats.toml_read import from_text
from sweep.variables import Regime
from tests.engine.stores import assert_same_store, reference_model, small
from tests.release.invoking import invoke
from tests.scenario.test_model import GROUPED
from tests.support import reference_rows


@pytest.mark.parametrize("keep", ["r0", "regime", "prevalence,r0", ["stable", "n_equilibria"], "equilibrium"])
def test_named_variables_are_those_of_the_whole_sweep_and_resume(keep, store, small_store, tmp_path):
    names = keep.split(",") if isinstance(keep, str) else keep
    found = sweep.run(small(), store, keep=keep)
    assert (set(found.data_vars), found.format_version) == (set(names), 2)
    xr.testing.assert_allclose(found, sweep.open(small_store)[names], rtol=1e-12)
    sweep.run(small(), tmp_path / "whole.zarr", keep=keep)
    min((store / names[0]).glob("c*")).unlink()
    max((store / "run-records").glob("c*")).unlink()
    assert not sweep.info(store).complete
    with pytest.warns(SweepWarning, match="partial"):
        sweep.open(store)
    assert "100%, complete" in invoke("run", store)
    assert_same_store(store, tmp_path / "whole.zarr")
    assert sweep.info(store, verify=True).complete
    with pytest.raises(InputError, match="--keep is"):
        sweep.run(small(), store)


def test_only_what_is_needed_is_asked_of_the_kernel():
    scenario = reference_model("outbreak-seir")
    asked = [Computation(scenario, [name]).needs for name in ("r0", "peak", "regime", "I")]
    assert asked == [{"r0"}, set(), {"regime"}, {"regime", "settled"}]


def test_outputs_and_compartments_are_taken_where_the_model_settles(store):
    scenario = reference_model("uncertain-sir")
    v, found = np.array(scenario.grid["v"].values), sweep.run(scenario, store, keep="summary,S")
    susceptible = np.minimum(0.201 / 0.9, 1 - v)
    assert_allclose(found.S, susceptible, atol=1e-14)
    assert_allclose(found.incidence, 0.001 * (1 - v - susceptible), atol=1e-16)
    assert "incidence" in sweep.run(scenario)
    with pytest.raises(InputError, match="Did you mean 'incidence'"):
        sweep.run(scenario, keep="incidense")


def test_an_indexed_output_is_kept_for_each_member(store):
    found = sweep.run(from_text(GROUPED).replace(mu=[0.01, 0.02]), store, keep="cases,total,I[south]")
    assert set(found.data_vars) == {"cases[north]", "cases[south]", "total", "I[south]"}
    assert_allclose(found["cases[south]"], found["I[south]"])  # at rest, as many leave as enter
    assert_allclose(found["total"], found["cases[north]"] + found["cases[south]"])
    assert (found["total"] > 0).all()


def test_without_the_regime_a_failed_point_is_nan_and_counted(monkeypatch):
    solve = Solver.solve

    def failing(self, values, **options):
        found = solve(self, values, **options)
        found.regime[values["v"] == 0] = Regime.FAILED
        return found

    monkeypatch.setattr(Solver, "solve", failing)
    with pytest.warns(SweepWarning, match="1 point of 11, whose figures are NaN"):
        found = sweep.run(reference_model("uncertain-sir"), keep="prevalence,incidence")
    assert found.to_dataframe().isna().values.tolist() == [[True, True]] + [[False, False]] * 10


def test_outbreaks_are_stored_with_their_end(store):
    row = next(row for row in reference_rows("outbreaks") if row["at"] == {"v": 0.6})
    scenario = reference_model("outbreak-seir").replace(beta=0.5, v=[0, 0.6])
    found = sweep.run(scenario, keep=["peak", "peak_time", "final_size"]).sel(v=0.6)
    assert {name: float(found[name]) for name in found} == pytest.approx(
        {name: row[name] for name in found}, 1e-6
    )
    early = sweep.run(scenario, store, keep="peak_time", until=20)
    assert (early.peak_time.values.tolist(), early.until) == ([20, 20], 20)
    assert "nothing was left" in invoke("run", store)
    with pytest.raises(InputError, match=r"--until is 20\.0 there"):
        sweep.run(scenario, store, keep="peak_time")
    with pytest.raises(InputError, match="none of peak"):
        sweep.run(scenario, until=20)


def test_cycles_are_added_to_what_is_kept():
    scenario = sweep.load("hospital-capacity").replace(theta=0.2, b=[0.0015, 0.003])
    found = sweep.run(scenario, keep="regime", cycles=True)
    assert (found.regime.values.tolist(), found.n_cycles.values.tolist()) == ([2, 2], [1, 0])
    assert_allclose(found.cycle_max, [0.038, np.nan], rtol=0.02)


def test_a_scenario_keeps_the_names_of_later_variables():
    text = 'infected = ["I"]\n[equations]\nI = "peak*I*(1 - I) - I"\n[parameters]\npeak = 2\n'
    assert (
        float(sweep.run(from_text(text + '[outputs]\nfinal_size = "4*I"'), keep="final_size").final_size) == 2
    )
    swept = from_text(text).replace(peak=[2, 4])
    assert sweep.run(swept).format_version == 1
    with pytest.raises(InputError, match="both a dimension and a variable"):
        sweep.run(swept, keep="peak")
