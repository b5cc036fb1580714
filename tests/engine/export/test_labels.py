"""Exports of stores with groups, cases, samples and outputs, against a model that is solved by hand."""

import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine.export import boxes
from tests.engine.export.reading import ARRAYS, TABLES
from tests.support import require

pytestmark = pytest.mark.filterwarnings("ignore:The .float_precision")  # older pandas rounds without it

PLACES = ["New York", "06000"]
MODEL = """
infected = ["I"]
groups.place = { indices = ["r"], labels = ["New York", "06000"] }
[equations]
"S[r]" = "mu - beta*k[r]*S[r]*I[r] - mu*S[r]"
"I[r]" = "beta*k[r]*S[r]*I[r] - (gamma + mu)*I[r]"
[outputs]
"ill[r]" = "1000*I[r]"
[parameters]
k = { over = "place", values = [1, 2] }
beta = 1
gamma = 0.2
mu = 0.01
[grid]
beta = [1, 2, 3]
"k[1]" = [1, 1.5]
"""
CASES = {"District name": ["=a", "Zürich"], "r0": ["007", "b"], "gamma": [0.2, 0.3]}
DRAWS = {"mu": [0.01, 0.02, 0.03]}


@pytest.fixture(scope="module")
def grouped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grouped")
    (folder / "model.toml").write_text(MODEL, "utf-8")
    sweep.run(folder / "model.toml", folder / "all.zarr", cases=CASES, draws=DRAWS)
    return folder / "all.zarr"


def infected(found, k):
    return found["mu"] * (1 / (found["gamma"] + found["mu"]) - 1 / (found["beta"] * k))


def read(path):
    return (ARRAYS | TABLES)[path.suffix](path)


@pytest.mark.portable
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_table_has_the_headers_and_labels_of_the_cases(suffix, grouped, tmp_path):
    table = read(sweep.export(grouped, tmp_path / f"out{suffix}"))
    assert list(table)[:9] == [
        "case",
        "District name",
        "r0_",
        "gamma",
        "beta",
        "k[New York]",
        "sample",
        "mu",
        "r0",
    ]
    mark = "'" if suffix == ".csv" else ""
    cases = table[["District name", "r0_", "gamma"]].drop_duplicates().values.tolist()
    assert cases == [[f"{mark}=a", f"{mark}007", 0.2], ["Zürich", "b", 0.3]]
    assert len(table.drop_duplicates(["gamma", "beta", "k[New York]", "mu"])) == len(table) == 36
    np.testing.assert_allclose(table["ill[New York]"], 1000 * infected(table, table["k[New York]"]))
    np.testing.assert_allclose(table["equilibrium_1_I[06000]"], infected(table, 2))


@pytest.mark.portable
@pytest.mark.parametrize("at", [{}, {"k[1]": 1.5}])
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_arrays_keep_their_labels_as_text(suffix, at, grouped, tmp_path):
    found = read(sweep.export(grouped, tmp_path / f"out{suffix}", at=at))
    assert list(found.case.values) == list(found.District_name.values) == CASES["District name"]
    assert (list(found.place.values), list(found.compartment.values)) == (PLACES * 2, list("SSII"))
    assert {"gamma", "mu", "District_name"} <= set(found.r0.coords)
    ill = found["ill[New York]"]
    np.testing.assert_allclose(ill, 1000 * infected(found, found["k[New York]"]).transpose(*ill.dims))


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        ("ill", ["ill[New York]", "ill[06000]"]),
        ("ill[last],r0", ["ill[06000]", "r0"]),
        ("ill[new york]", ["ill[New York]"]),
    ],
)
def test_members_are_named_as_in_a_run(keep, expected, grouped, tmp_path):
    assert list(read(sweep.export(grouped, tmp_path / "out.csv", keep=keep)))[8:] == expected


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".parquet"])
def test_a_store_of_one_output_with_a_parameter_called_mode(suffix, store, tmp_path):
    (path := tmp_path / "model.toml").write_text(MODEL.replace("gamma", "mode"), "utf-8")
    sweep.run(path, store, keep="ill", cases={"mode": [0.2, 0.3]})
    written = sweep.export(store, tmp_path / f"part{suffix}", at={"beta": 2, "k[1]": 1})
    found = read(written)
    assert "regime" not in found
    assert [str(label) for label in found["case"].values] == ["1", "2"]
    assert list(found["mode"].values) == [0.2, 0.3]
    np.testing.assert_allclose(found["ill[06000]"], [10 / 0.21 - 2.5, 10 / 0.31 - 2.5])


def test_the_columns_of_the_cases_count_towards_a_box(monkeypatch):
    monkeypatch.setattr(boxes, "BOX_BYTES", 100_000)
    columns = {f"p{number}": ("case", np.zeros(1000)) for number in range(99)}
    dataset = xr.Dataset({"r0": ("case", np.zeros(1000))}, columns)
    assert boxes.box_edges(dataset) == {"case": 100_000 // (100 * 8)}


def test_r_reads_members_cases_and_samples(grouped, tmp_path):
    require(shutil.which("Rscript"), "R is not installed")
    sweep.export(grouped, tmp_path / "out.nc", at={"k[1]": 1})
    script = """
    get <- function(name) ncdf4::ncvar_get(ncdf4::nc_open("out.nc"), name)
    cat("\\n", get("case")[1], get("place")[2], get("sample")[3], signif(get("ill[New York]")[3, 2, 1], 9))
    """
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, text=True).splitlines()[-1]
    assert printed.split()[:3] == ["=a", "06000", "3"]
    assert float(printed.split()[3]) == pytest.approx(30 / 0.23 - 15)
