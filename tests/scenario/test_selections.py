"""A dataset given as a source stands for what was selected from it."""

import pytest
import xarray as xr

import sweep
from tests.engine.stores import small


@pytest.fixture
def dataset(small_store):
    return sweep.open(small_store)


def test_the_whole_dataset_gives_the_whole_scenario(dataset):
    assert sweep.load(dataset) == small()


def test_point_is_taken_where_the_dataset_was_cut(dataset):
    cut = dataset.isel(beta=50, p=[7], migration=1)
    assert sweep.point(cut).r0 == pytest.approx(cut.r0.item(), rel=1e-12)


def test_run_sweeps_the_selection(dataset):
    cut = dataset.isel(beta=slice(40, 10, -7), p=[3], migration=2)
    xr.testing.assert_allclose(sweep.run(cut).r0.squeeze("migration"), cut.r0, rtol=1e-12)


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (lambda dataset: dataset.isel(p=3, drop=True), "lost p as an axis"),
        (lambda dataset: dataset.isel(p=("place", [1, 2]), beta=("place", [3, 4])), "lost beta as an axis"),
        (lambda dataset: dataset.isel(p=[1, 3, 2]), "p: the axis is not monotonic"),
        (lambda dataset: dataset.sel(p=slice(5, 6)), "p: the axis is empty"),
    ],
)
def test_a_selection_that_is_no_grid_is_refused(dataset, cut, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.point(cut(dataset))
