"""A scenario and a store of format 2, which every later release must read. Never regenerate them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep
from tests.release.invoking import invoke

pytestmark = pytest.mark.portable

FROZEN = Path(__file__).parent / "format-2"


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FROZEN / "districts.zarr", tmp_path / "districts.zarr")


def assert_whole(dataset):
    """The two towns are alike, so each follows the logistic equation."""
    assert (dataset.format_version, dataset.until, set(dataset)) == (2, 2, {"r0", "total", "peak"})
    assert dict(dataset.r0.sizes) == {"case": 2, "v": 2, "sample": 3}
    assert dataset.case.values.tolist() == dataset.district_name.values.tolist() == ["São Tomé", "Harbour"]
    assert (dataset.code.values.tolist(), dataset.beta.values.tolist()) == (["007", "012"], [1, 2])
    assert len({*dataset.gamma.values}) == 3 and (abs(dataset.gamma - 0.2) < 0.1).all()
    r0 = dataset.beta * (1 - dataset.v) / dataset.gamma
    level = 1 - 1 / r0
    expected = {
        "r0": r0,
        "total": 2 * level * dataset.gamma,
        "peak": 2 * level / (1 + (level / 0.01 - 1) * np.exp(-2 * (r0 - 1) * dataset.gamma)),
    }
    for name, values in expected.items():
        assert_allclose(dataset[name], values, rtol=1e-6 if name == "peak" else 1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reader", [sweep.open, xr.open_zarr])
def test_the_store_opens_whole(reader, store):
    assert_whole(reader(store).load())
    assert sweep.info(store, verify=True).complete


@pytest.mark.filterwarnings("ignore:The store was begun by")
def test_the_store_is_resumed_with_its_own_cases_and_samples(store):
    (store / "peak" / "c.0.0.0").unlink()
    assert not sweep.info(store).complete
    invoke("run", store)
    assert_whole(sweep.open(store))


def test_every_key_of_a_scenario_is_read():
    scenario = sweep.load(FROZEN / "every-key.toml")
    assert [scenario.label(name) for name in ("I[north]", "recoveries[south]")] == [
        "infectious I[north] (share)",
        "recoveries recoveries[south] (1/day)",
    ]
    assert (scenario.parameters["beta"].symbol, list(scenario.uncertainty)) == ("β_h", ["gamma"])
    assert sweep.point(scenario).outputs == pytest.approx(
        {"recoveries[north]": 0.16, "recoveries[south]": 0.16, "total": 0.32}
    )
