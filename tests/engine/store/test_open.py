import pytest
import xarray as xr

import sweep


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize("selection", [{"p": 0}, {"state": "I", "branch": 1}, {"beta": slice(0.03, 0.15)}])
def test_a_selection_can_be_saved(selection, lazily, small_store, store):
    part = sweep.open(small_store).sel(selection)
    (part.chunk() if lazily else part).to_zarr(store)
    xr.testing.assert_equal(xr.open_zarr(store).load(), xr.open_zarr(small_store).sel(selection).load())
