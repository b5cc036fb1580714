"""Exports read back by other libraries and programs, against the store as xarray alone reads it."""

import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep.engine.export import boxes
from tests.engine.export.reading import ARRAYS, TABLES
from tests.engine.stores import MODEL
from tests.release.invoking import invoke
from tests.support import ROOT, model, require

pytestmark = pytest.mark.filterwarnings("ignore:The .float_precision")  # older pandas rounds without it

RELEASED = ROOT / "tests" / "release" / "format-1" / "treatment.zarr"
SELECTIONS = {
    "whole": ({}, {}),
    "a plane": ({"p": 0.51}, {"p": 10}),
    "some values": ({"p": [2, 0.01, 0], "migration": [0.3]}, {"p": [0, 40], "migration": [6]}),
    "a point": ({"beta": 0.2, "p": 1, "migration": 0}, {"beta": 66, "p": 20, "migration": 3}),
}


@pytest.fixture
def many_boxes(monkeypatch):
    monkeypatch.setattr(boxes, "BOX_BYTES", 2_000_000)


def stored(store, places):
    return xr.open_zarr(store, chunks=None).isel(places).load()


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize("suffix", ARRAYS)
def test_arrays_hold_the_same_numbers(suffix, selection, small_store, tmp_path, many_boxes):
    at, places = SELECTIONS[selection]
    found = ARRAYS[suffix](sweep.export(small_store, tmp_path / f"out{suffix}", at=at))
    expected = stored(small_store, places)
    parts = {"eigenvalues_real": expected.eigenvalues.real, "eigenvalues_imag": expected.eigenvalues.imag}
    expected = expected.drop_vars("eigenvalues").assign(parts)
    assert list(found.state.values) == ["S", "E", "I", "R"]
    xr.testing.assert_equal(found.drop_vars("state"), expected.drop_vars("state"))
    assert (found.regime.dtype, found.stable.dtype) == (np.uint8, bool)
    assert found.scenario == expected.scenario


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize("suffix", TABLES)
def test_tables_have_a_row_for_each_point(suffix, selection, small_store, tmp_path, many_boxes):
    at, places = SELECTIONS[selection]
    table = TABLES[suffix](sweep.export(small_store, tmp_path / f"out{suffix}", at=at))
    table, ds = table.sort_values(["beta", "p", "migration"]), stored(small_store, places)
    columns = {
        **{name: ds[name].broadcast_like(ds.r0) for name in ("beta", "p", "migration", "r0", "regime")},
        "equilibrium_1_I": ds.equilibrium.sel(branch=1, state="I"),
        "eigenvalues_imag_1_2": ds.eigenvalues.sel(branch=1, mode=2).imag,
        "eigenvalues_real_0_1": ds.eigenvalues.sel(branch=0, mode=1).real,
        "stable_1": ds.stable.sel(branch=1),
    }
    for name, expected in columns.items():
        np.testing.assert_array_equal(table[name], expected.values.ravel(), name)
    np.testing.assert_array_equal(table.regime_name == "bistable", table.regime == 3)


def test_the_command_keeps_what_is_named(small_store, tmp_path):
    invoke(
        "export",
        small_store,
        "-o",
        path := tmp_path / "out.csv",
        "--keep",
        "r0,prevalence",
        "--set",
        "p=0:2:3",
    )
    table = pd.read_csv(path)
    assert list(table) == ["beta", "p", "migration", "r0", "prevalence"]
    assert (len(table), sorted(set(table.p))) == (67 * 3 * 7, [0, 1, 2])


@pytest.mark.portable
@pytest.mark.parametrize("suffix", [*ARRAYS, *TABLES])
def test_a_store_of_the_first_release_is_exported(suffix, tmp_path):
    found = (ARRAYS | TABLES)[suffix](sweep.export(RELEASED, tmp_path / f"out{suffix}", keep="summary"))
    assert "stable" not in found
    np.testing.assert_array_equal(np.ravel(found.r0), stored(RELEASED, {}).r0.values.ravel())


@pytest.mark.portable
@pytest.mark.parametrize("suffix", [*ARRAYS, *TABLES])
def test_greek_names_survive(suffix, store, tmp_path):
    sweep.run(model("Ι", "S: 1 - β*S*Ι - S; Ι: β*S*Ι - 2*Ι", "", grid={"β": [1, 4]}), store)
    (folder := tmp_path / "éΩ").mkdir()
    found = (ARRAYS | TABLES)[suffix](
        sweep.export(store, folder / f"out{suffix}").rename(tmp_path / f"moved{suffix}")
    )
    infected = found["equilibrium_1_Ι"] if suffix in TABLES else found.equilibrium.sel(branch=1, state="Ι")
    np.testing.assert_allclose([found["β"], infected], [[1, 4], [np.nan, 0.25]])


def test_r_and_ncdump_read_the_netcdf_file(small_store, tmp_path):
    require(shutil.which("Rscript") and shutil.which("ncdump"), "R or ncdump is not installed")
    sweep.export(small_store, tmp_path / "results.nc", at={"migration": 0})
    script = (ROOT / "docs" / "files.md").read_text("utf-8").split("```r\n")[1].split("```")[0]
    script += 'cat(sprintf("%.17g", c(infected[3, 60], Im(eigenvalues[3, 60, 2, 2]))), "\\n")'
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, text=True).splitlines()[-1]
    point = stored(small_store, {"beta": 59, "p": 2, "migration": 3, "branch": 1})
    expected = [point.equilibrium.sel(state="I").item(), point.eigenvalues[1].item().imag]
    assert [*map(float, printed.split())] == expected
    assert all(expected)
    dump = subprocess.check_output(["ncdump", "-v", "state", "results.nc"], cwd=tmp_path, text=True)
    assert 'state = "S", "E", "I", "R"' in dump


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".parquet"])
def test_memory_does_not_grow_with_the_store(suffix, tmp_path, store, many_boxes, monkeypatch):
    sweep.run(
        sweep.load(MODEL).replace(migration=np.linspace(-0.3, 0.3, 64)), store, keep="summary", workers=1
    )
    sweep.export(RELEASED, tmp_path / f"imports{suffix}")
    monkeypatch.setattr("sweep.scenario.limits.STORE_HEADER_BYTES", 10**6)  # reserved, though never touched
    tracemalloc.start()
    try:
        sweep.export(store, tmp_path / f"large{suffix}", keep="r0")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < sweep.open(store).r0.nbytes / 3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.mat", {}, "must end in one of"),
        ("nowhere/out.nc", {}, "does not exist"),
        ("out.nc", {"keep": "r0,regim"}, "Did you mean 'regime'"),
        ("out.nc", {"keep": []}, "holds no"),
        ("out.nc", {"at": {"p": 3}}, "outside the stored range"),
        ("out.nc", {"at": {"alpha": 77}}, "holds only alpha"),
        ("out.nc", {"at": {"S": 1}}, "no parameter 'S'"),
    ],
)
def test_bad_requests_write_nothing(name, options, message, small_store, tmp_path):
    with pytest.raises(sweep.InputError, match=message):
        sweep.export(small_store, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_a_store_is_never_replaced(copy):
    with pytest.raises(sweep.InputError, match="never replaces"):
        sweep.export(copy, copy)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_damage_is_reported_and_keeps_an_earlier_export(suffix, copy, tmp_path):
    shard = sorted((copy / "r0").glob("c.*"))[-1]
    shard.write_bytes(bytes(40) + shard.read_bytes()[40:])
    (path := tmp_path / f"out{suffix}").write_text("earlier")
    with pytest.raises(sweep.SweepError, match=r"r0 cannot be read.*--verify"):
        sweep.export(copy, path)
    assert (path.read_text(), set(tmp_path.iterdir())) == ("earlier", {copy, path})


@pytest.mark.parametrize(("suffix", "module"), [(".nc", "netCDF4"), (".parquet", "pyarrow.parquet")])
def test_a_missing_library_names_its_extra(suffix, module, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sweep.SweepError, match=r"\[export\]"):
        sweep.export(RELEASED, tmp_path / f"out{suffix}")


def test_the_warnings_of_the_run_are_repeated(store, tmp_path):
    moving = model("I", "S: 1 - b*S*I - S; I: b*S*I - I", "b: 3", disease_free="S: 2")
    with pytest.warns(sweep.SweepWarning, match="at rest"):
        sweep.run(moving.replace(b=[2, 3]), store)
    with pytest.warns(sweep.SweepWarning, match="at rest"):
        sweep.export(store, tmp_path / "out.csv")


def test_failed_points_are_not_exported_unmarked_without_a_warning(store, tmp_path):
    undefined = model("I", "S: 1 - sqrt(b)*S*I - S; I: sqrt(b)*S*I - I", "b: 4", grid={"b": [-1, 4]})
    with pytest.warns(sweep.SweepWarning):
        sweep.run(undefined, store)
    with pytest.warns(sweep.SweepWarning, match="1 failed point, which only `regime` marks"):
        sweep.export(store, tmp_path / "out.csv", keep="n_equilibria")
