"""A scenario and stores of format 3, which every later release must read. Never regenerate them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep
from tests.release.invoking import invoke

pytestmark = pytest.mark.portable

FROZEN = Path(__file__).parent / "format-3"


def assert_timed(dataset):
    change = np.array([10, 30])
    expected = {
        "peak(I)": 2 * np.exp(-0.05),
        "peak_time(I)": 5,
        "final(I)": 2 * np.exp(-0.01 * change - 0.02 * (40 - change)),
        "final(D)": 80 + 300,
        "peak(W)": 50 / np.pi,
        "bill": 8 + 0.4 + 7,
    }
    assert (dataset.format_version, set(dataset)) == (3, set(expected))
    for name, values in expected.items():
        assert_allclose(dataset[name], values, rtol=1e-7)


def assert_periodic(dataset):
    """Logistic growth, cut to 40% at intervals."""
    gain = np.exp(dataset["T"])
    assert (dataset.format_version, dataset.method) == (3, "periodic")
    assert_allclose(dataset.r0, 2 * dataset["T"] / (dataset["T"] - np.log(0.4)), rtol=1e-7)
    assert_allclose(dataset.cycle_max, 0.5 * (0.4 * gain - 1) / (0.4 * (gain - 1)), rtol=1e-7)


STORES = {"timed.zarr": (assert_timed, "bill"), "periodic.zarr": (assert_periodic, "r0")}


@pytest.mark.filterwarnings("ignore:The store was begun by")
@pytest.mark.parametrize("name", STORES)
def test_a_store_opens_whole_and_is_resumed(name, tmp_path):
    store, (check, variable) = shutil.copytree(FROZEN / name, tmp_path / name), STORES[name]
    for reader in (sweep.open, xr.open_zarr):
        check(reader(store).load())
    (store / variable / "c.0").unlink()
    assert not sweep.info(store).complete
    invoke("run", store)
    check(sweep.open(store))


def test_every_key_of_a_scenario_is_read():
    assert sweep.load(FROZEN / "every-key.toml") == sweep.load(FROZEN / "timed.zarr")
