"""Cases and samples as dimensions of a sweep and of its store."""

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep
from sweep import InputError, SweepWarning
from sweep.scenario.formats.toml_read import from_text
from tests.engine.stores import assert_same_store, reference_model
from tests.release.invoking import invoke
from tests.scenario.test_model import GROUPED

TOWNS = pd.DataFrame(
    {"town name": ["=west", "007", "east"], "r0": ["a", "b", "c"], "mu": [0.01, 0.002, 0.03]}
)
SIR = reference_model("uncertain-sir")


def test_cases_and_samples_cross_with_the_grid(store):
    scenario = SIR.replace(v=[0.1, 0.4])
    found = sweep.run(scenario, store, cases=TOWNS, samples=40, seed=1)
    assert dict(found.r0.sizes) == {"case": 3, "v": 2, "sample": 40}
    assert found.case.values.tolist() == found.town_name.values.tolist() == ["=west", "007", "east"]
    expected = found.beta * (1 - found.v) / (found.gamma + found.mu)
    assert_allclose(found.r0, expected.transpose(*found.r0.dims), rtol=1e-13)
    xr.testing.assert_identical(found, sweep.run(scenario, cases=TOWNS, samples=40, seed=1, workers=1))
    one = sweep.threshold(found.sel(case="007").isel(sample=[3, 5]), "v")
    assert one[["town name", "sample", "mu"]].values.tolist() == [["007", 4, 0.002], ["007", 6, 0.002]]
    assert one.beta.tolist() == found.beta.values[[3, 5]].tolist()
    chosen = found.sel(case="east", v=0.4, sample=7)
    assert sweep.point(chosen).r0 == pytest.approx(float(chosen.r0), rel=1e-13)


def test_a_store_needs_its_table_no_more(store, tmp_path):
    for path in (store, tmp_path / "whole.zarr"):
        sweep.run(SIR, path, cases=TOWNS, keep="summary")
    min((store / "r0").glob("c*")).unlink()
    assert "3 cases" in invoke("run", store)
    assert_same_store(store, tmp_path / "whole.zarr")
    assert sweep.threshold(store, "v").equals(sweep.threshold(SIR, "v", cases=TOWNS))
    for other in (None, TOWNS.assign(mu=0.5), TOWNS.iloc[::-1]):
        with pytest.raises(InputError, match=r"different sweep: it has \w+ \w* ?cases"):
            sweep.run(SIR, store, cases=other, keep="summary")

    (store / "mu" / "c.0").write_bytes(bytes(28))
    with pytest.raises(InputError, match="the command that made it"):
        sweep.load(store)
    sweep.run(SIR, store, cases=TOWNS, keep="summary")
    assert_same_store(store, tmp_path / "whole.zarr")
    sweep.run(SIR, store, keep="r0", overwrite=True)
    assert {entry.name for entry in store.iterdir()} == {"r0", "v", "run-records", "zarr.json"}


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc", ".zarr"])
def test_exports_keep_the_labels(suffix, store, tmp_path):
    sweep.run(SIR.replace(v=0), store, cases=TOWNS, keep="r0")
    path = sweep.export(store, tmp_path / f"export{suffix}")
    found = {".csv": pd.read_csv, ".parquet": pd.read_parquet, ".nc": xr.load_dataset, ".zarr": xr.open_zarr}[
        suffix
    ](path)
    mark = "'" * (suffix == ".csv")
    assert list(found["case"].values) == [f"{mark}=west", f"{mark}007", "east"]
    assert_allclose(found["r0"], 0.9 / (0.2 + TOWNS.mu))


def test_a_case_sets_an_element_of_an_array():
    scenario = from_text(GROUPED)
    assert_allclose(sweep.run(scenario, cases={"b[north]": [1, 5]}, keep="r0").r0, [4, 8])


def test_a_case_with_no_births_is_read_as_closed():
    scenario = from_text(SIR.to_toml() + "[initial]\nS = 0.5\nI = 0.01\nR = 0.49").replace(v=0.2)
    assert_allclose(sweep.run(scenario, cases={"mu": [0.1, 0]}).r0, [0.9 * 0.8 / 0.3, 0.9 * 0.5 / 0.2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('gamma = { distribution = "normal", mean = 0.2, sd = 0.1 }', r"negative in 2\.\d% .* low = 0"),
        ("beta = [-0.1, 1]", "at beta = -0.0.*, the new infections into I are negative"),
        ("v = [0.5, 1.2]", "at v = 1.*, the equations drive S below 0"),
    ],
)
def test_samples_that_make_no_sense_are_refused(line, message):
    text = SIR.to_toml().partition("[uncertainty]")[0]
    with pytest.raises(InputError, match=message):
        sweep.run(from_text(f"{text}[uncertainty]\nmu = [0.001, 0.002]\n{line}"), samples=1000)


def test_a_rate_that_may_be_negative_is_sampled():
    line = 'migration = { distribution = "normal", mean = 0, sd = 0.1 }'
    scenario = from_text(f'model = "seirs-saturated"\n[uncertainty]\n{line}').replace(beta=0.1, p=0)
    assert sweep.run(scenario, samples=64, keep="r0").migration.min() < -0.15


def test_what_is_overridden_or_senseless_is_said():
    with pytest.warns(SweepWarning, match="For case '2' the model makes no sense: at v = 70"):
        sweep.run(SIR, cases={"v": [0.7, 70]}, keep="r0")
    with pytest.warns(SweepWarning, match="Each case gives its own beta"):
        assert sweep.run(SIR, cases={"beta": [1, 2]}, samples=4).beta.dims == ("case",)
    with pytest.warns(SweepWarning, match="The column v is not used"):
        assert "v" not in sweep.threshold(SIR, "v", cases={"v": [0.1], "beta": [1]})
    with pytest.raises(InputError, match="both the cases and the draws set beta"):
        sweep.run(SIR, cases={"beta": [1]}, draws={"beta": [1]})
    with pytest.raises(InputError, match="nothing to sample"):
        sweep.run("seirs-saturated", samples=10)
