import json
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

import sweep
from sweep.engine import chunking
from sweep.engine.info import result_warnings
from sweep.engine.store.manifest import RegimeCounts
from sweep.kernels.solver import Solver
from tests.engine.stores import MODEL, assert_same_store, small
from tests.support import reference_rows

SUMMARY = {"r0", "regime", "n_equilibria", "prevalence", "max_real_eigenvalue"}
GRIDS = {
    "no axes": {"beta": 0.07, "p": 0, "migration": 0},
    "one value": {"beta": [0.07], "p": 0, "migration": 0},
    "one falling axis": {"beta": np.geomspace(0.3, 0.001, 5001), "p": 0, "migration": 0},
    "two axes": {"beta": np.linspace(0.02, 0.2, 131), "p": np.linspace(0, 2, 53), "migration": 0},
    "several chunks a shard": {"migration": np.linspace(-0.3, 0.3, 11), "beta": np.linspace(0.02, 0.2, 203)},
    "six axes": {
        name: np.linspace(0.1, 0.7, length)
        for name, length in {"beta": 7, "p": 5, "migration": 3, "alpha": 9, "b": 2, "psi": 11}.items()
    },
}


def open_plainly(store, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(store, **options).load()


@pytest.mark.parametrize("grid", GRIDS)
def test_plain_xarray_reads_what_the_solver_gives_for_the_whole_grid_at_once(grid, store):
    scenario = sweep.load(MODEL).replace(**GRIDS[grid])
    sweep.run(scenario, store)
    stored = open_plainly(store)
    axes = {name: np.array(axis.values) for name, axis in scenario.grid.items()}
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    expected = Solver(scenario).solve({name: values.ravel() for name, values in zip(axes, mesh, strict=True)})
    assert set(stored.data_vars) == SUMMARY | {"equilibrium", "eigenvalues", "stable"}
    for name, variable in stored.data_vars.items():
        wanted = getattr(expected, name)
        assert variable.dtype == wanted.dtype
        np.testing.assert_array_equal(variable.transpose(..., *axes).values.reshape(wanted.shape), wanted)
    for name, values in axes.items():
        assert stored[name].values.tobytes() == values.tobytes()
    assert sweep.info(store, verify=True).complete


@pytest.mark.parametrize("grid", ["no axes", "two axes"])
@pytest.mark.parametrize("keep", ["all", "summary"])
def test_a_run_in_memory_equals_a_stored_one(grid, keep, store):
    scenario = sweep.load(MODEL).replace(**GRIDS[grid])
    xr.testing.assert_identical(sweep.run(scenario, keep=keep), sweep.run(scenario, store, keep=keep))


def test_reference_points_come_back_by_label(store):
    rows = [
        row
        for row in reference_rows("points")
        if row["model"] == MODEL and set(row["at"]) <= {"beta", "alpha"}
    ]
    places = [{"beta": 0.07, "alpha": 10} | row["at"] for row in rows]
    axes = {name: sorted({place[name] for place in places}) for name in ("beta", "alpha")}
    dataset = sweep.run(sweep.load(MODEL).replace(p=0, migration=0, **axes), store)
    assert len(rows) >= 3
    for row, place in zip(rows, places, strict=True):
        point = dataset.sel(place)
        assert float(point.r0) == pytest.approx(row["r0"], rel=1e-10)
        assert dataset.regime.flag_meanings.split()[int(point.regime)] == row["regime"]
        infected = point.equilibrium.sel(state="I").dropna("branch")
        assert sorted(infected.values) == pytest.approx(
            sorted(each["state"]["I"] for each in row["equilibria"]), rel=1e-8
        )


def test_the_store_describes_itself(small_store):
    stored = open_plainly(small_store)
    assert stored.attrs["format_version"] == 1
    assert stored.attrs["package_version"] == sweep.__version__
    assert stored.attrs["method"] == "algebraic"
    assert sweep.load(stored).to_toml() == small().to_toml()
    assert list(stored.state.values) == ["S", "E", "I", "R"]
    assert stored.regime.flag_values == list(range(8))
    xr.testing.assert_identical(open_plainly(small_store, consolidated=False), stored)


def test_the_summary_is_the_first_five_variables(small_store, store):
    summary = sweep.run(small(), store, keep="summary")
    assert set(summary.data_vars) == SUMMARY
    xr.testing.assert_identical(summary, sweep.open(small_store)[sorted(SUMMARY)])


@pytest.mark.parametrize("workers", [1, 5])
def test_the_number_of_workers_changes_no_byte(workers, small_store, store):
    sweep.run(small(), store, workers=workers)
    assert_same_store(store, small_store)


def test_the_shape_of_chunks_changes_no_value(small_store, store, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK_POINTS", 700)
    finer = sweep.run(small(), store)
    assert zarr.open_array(store / "r0").chunks != zarr.open_array(small_store / "r0").chunks
    xr.testing.assert_identical(finer, sweep.open(small_store))


def test_an_absent_branch_takes_no_room(tmp_path, small_store):
    wide = sweep.run(small(), tmp_path / "wide.zarr", max_branches=4)
    assert wide.sizes["branch"] == 4
    assert wide.equilibrium.sel(branch=3).isnull().all()
    assert not wide.stable.sel(branch=3).any()
    for path in (tmp_path / "wide.zarr").glob("equilibrium/c*"):
        slots = np.prod(zarr.open_array(path.parent).shards[2:]) // np.prod(
            zarr.open_array(path.parent).chunks[2:]
        )
        assert path.read_bytes()[:-4].endswith(b"\xff" * 16 * slots)


def test_too_few_branches_are_announced_and_still_counted(small_store, store):
    whole = sweep.open(small_store)
    crowded = int((whole.n_equilibria > 2).sum())
    with pytest.warns(sweep.SweepWarning, match=f"2 branches stored at {crowded:,} points"):
        cut = sweep.run(small(), store, max_branches=2)
    xr.testing.assert_identical(cut.n_equilibria, whole.n_equilibria)
    assert "--max-branches" in str(sweep.info(store))


def test_info_counts_what_the_store_holds(small_store):
    regime = sweep.open(small_store).regime
    found = sweep.info(small_store)
    counts = np.bincount(regime.values.ravel(), minlength=8)
    assert found.regimes == dict(zip(regime.flag_meanings.split(), counts, strict=True))
    assert found.regimes["bistable"] > 0
    assert found.size == sum(
        path.stat().st_size for path in small_store.glob("*/c.*.*.*") if path.suffix != ".json"
    )


def test_failed_points_are_always_announced_and_marginal_ones_in_bulk(small_store):
    plan = json.loads((small_store / "run-records" / "zarr.json").read_text())["attributes"]
    shape = chunking.Layout.from_json(plan["layout"])
    assert result_warnings(RegimeCounts((0, 990, 0, 0, 0, 0, 10, 0)), shape) == []
    assert "`marginal`" in result_warnings(RegimeCounts((0, 500, 0, 0, 0, 0, 500, 0)), shape)[0]
    assert "1 point of 1,000" in result_warnings(RegimeCounts((0, 999, 0, 0, 0, 0, 0, 1)), shape)[0]


@pytest.mark.parametrize(("position", "axis"), [(1, "beta"), (2, "p"), (3, "migration")])
def test_a_plane_reads_only_its_own_shards(position, axis, copy, small_store):
    dataset = sweep.open(copy)
    elsewhere = [path for path in copy.glob("r0/c.*") if path.name.split(".")[position] != "0"]
    assert elsewhere
    for path in elsewhere:
        path.write_bytes(b"unreadable")
    xr.testing.assert_identical(dataset.r0.isel({axis: 0}), sweep.open(small_store).r0.isel({axis: 0}))
