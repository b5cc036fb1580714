"""A dataset given as a source stands for what was selected from it."""

import holoviews as hv
import pandas as pd
import pytest
import xarray as xr

import sweep
from tests.engine.stores import small
from tests.support import model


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


SIS = model("I", "S: 1 - S - b*(1 - p)*S*I; I: b*(1 - p)*S*I - g*I", "b: 4; g: 1; p: 0")  # r0 = b(1 - p)/g


@pytest.fixture(scope="module")
def runs():
    return [sweep.run(SIS.replace(g=g, p=[0, 0.2, 0.4], b=[3, 4])) for g in (1, 3.5)]


@pytest.fixture(params=["dataset", "store"])
def source(request, tmp_path):
    def saved(dataset):
        dataset.to_zarr(tmp_path / "joined.zarr", mode="w")
        return tmp_path / "joined.zarr"

    return saved if request.param == "store" else lambda dataset: dataset


def test_runs_joined_along_a_parameter_are_solved_at_its_values(runs, source):
    both = xr.concat(runs, pd.Index([1, 3.5], name="g"))
    assert sweep.point(source(both.sel(g=3.5, b=4, p=0.2))).r0 == pytest.approx(4 * 0.8 / 3.5)
    table = sweep.threshold(source(both.sel(b=4)), "p").set_index("g")
    assert table.required_min[3.5] == pytest.approx(0.125)
    assert table.status[1] == "unreachable"
    sweep.plot(source(both.sel(b=4)), "g", "p")


def test_a_joined_axis_is_searched_whole(runs, source):
    longer = xr.concat([runs[0], sweep.run(SIS.replace(p=[0.6, 1], b=[3, 4]))], "p")
    assert list(sweep.threshold(source(longer), "p").required_min) == pytest.approx([2 / 3, 3 / 4])


def test_a_join_that_hides_what_differs_is_refused_or_doubted(runs, source):
    named = xr.concat(runs, pd.Index(["low", "high"], name="plan"))
    for joined in (named, xr.concat(runs, "plan")):
        with pytest.raises(sweep.InputError, match="joined along 'plan'"):
            sweep.load(source(joined))
    with pytest.warns(sweep.SweepWarning, match="'plan' is no parameter"):
        sweep.load(source(named.sel(plan="high")))


@pytest.mark.parametrize("field", [None, "r0"])
def test_a_masked_dataset_is_drawn(runs, field):
    masked, whole = (
        sweep.plot(each, "b", "p", field=field) for each in (runs[0].where(runs[0].r0 < 3), runs[0])
    )
    assert hv.render(masked, "matplotlib").axes
    cells = [each.traverse(specs=[hv.Image, hv.QuadMesh])[0].dimension_values(2) for each in (masked, whole)]
    assert (cells[0] == 0).sum() == (runs[0].r0 >= 3).sum() == 3  # not computed
    assert cells[1].all()
