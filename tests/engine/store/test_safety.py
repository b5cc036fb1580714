import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine.job import prepare
from sweep.engine.plan import Request
from sweep.engine.store import lock
from sweep.engine.write_shard import write_shard
from tests.engine.stores import MODEL, assert_same_store, files, small, stamps


@pytest.mark.parametrize(
    ("changes", "options", "named"),
    [
        ({"alpha": 3}, {}, r"alpha.* 10.0 there and 3.0 here"),
        ({"p": np.linspace(0, 2, 42)}, {}, r"grid.p.num is 41 there and 42 here"),
        ({"b": [0.1, 0.2]}, {}, r"grid.b is absent there"),
        ({}, {"keep": "summary"}, "--keep is 'all' there and 'summary' here"),
        ({}, {"max_branches": 5}, "--max-branches is 3 there and 5 here"),
    ],
)
def test_a_different_sweep_is_refused_by_name(changes, options, named, copy, small_store):
    with pytest.raises(sweep.InputError, match=named):
        sweep.run(small().replace(**changes), copy, **options)
    assert_same_store(copy, small_store)


def test_axes_in_another_order_are_a_different_sweep(tmp_path, store):
    for name, grid in {"a": "beta = [0.1, 0.2]\np = [0, 1]", "b": "p = [0, 1]\nbeta = [0.1, 0.2]"}.items():
        (tmp_path / f"{name}.toml").write_text(f'model = "{MODEL}"\n[grid]\n{grid}')
    sweep.run(tmp_path / "a.toml", store)
    with pytest.raises(sweep.InputError, match=r"order of \[grid\]"):
        sweep.run(tmp_path / "b.toml", store)


def test_overwrite_replaces_our_files_and_no_others(small_store, store):
    sweep.run(small().replace(alpha=[1, 2], beta=0.1), store)
    (store / "notes.txt").write_text("mine")
    sweep.run(small(), store, overwrite=True)
    assert (store / "notes.txt").read_text() == "mine"
    (store / "notes.txt").unlink()
    assert_same_store(store, small_store)


@pytest.mark.parametrize("kind", ["file", "folder", "other zarr"])
def test_overwrite_leaves_alone_what_is_not_our_store(kind, store, tmp_path):
    if kind == "file":
        store.write_text("a thesis")
    elif kind == "folder":
        (store / "r0").mkdir(parents=True)
        (store / "r0" / "thesis.tex").write_text("a thesis")
    else:
        xr.Dataset({"r0": ("x", [1.0])}).to_zarr(store, consolidated=False)
    before = {name: path.read_bytes() for name, path in files(tmp_path).items()}
    with pytest.raises(sweep.InputError, match="not a store"):
        sweep.run(small(), store, overwrite=True)
    with pytest.raises(sweep.InputError, match="not a store"):
        sweep.open(store)
    assert {name: path.read_bytes() for name, path in files(tmp_path).items()} == before


@pytest.mark.parametrize("name", ["out.csv", "out.NC", "map.png"])
def test_a_store_is_not_made_under_the_name_of_another_format(name, tmp_path):
    with pytest.raises(sweep.InputError, match="Zarr folder"):
        sweep.run(small(), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_advice_names_the_store_as_a_shell_needs_it(small_store, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "my run.zarr")
    min(store.glob("r0/c*")).unlink()
    assert f"`sweep run '{store}'`" in str(sweep.info(store))
    with pytest.warns(sweep.SweepWarning, match="`sweep run '.*my run.zarr'`"):
        sweep.open(store)
    with pytest.raises(sweep.InputError, match=r"Did you mean '.*my run\.zarr'"):
        sweep.open(store.with_suffix(""))


def test_an_empty_folder_and_a_missing_parent_will_do(tmp_path, small_store):
    (tmp_path / "empty").mkdir()
    for path in (tmp_path / "empty", tmp_path / "new" / "deeper" / "out.zarr"):
        sweep.run(small(), path)
        assert_same_store(path, small_store)


@pytest.mark.parametrize(
    "verb", [sweep.open, sweep.info, lambda store: sweep.run(small(), store, overwrite=True)]
)
def test_a_newer_format_is_refused_by_name(verb, copy):
    root = json.loads((copy / "zarr.json").read_text())
    root["attributes"]["format_version"] = 4
    (copy / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(sweep.InputError, match="format version 4"):
        verb(copy)


def flip(path, position):
    data = bytearray(path.read_bytes())
    data[position] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "deleted": (lambda path: path.unlink(), "missing"),
    "emptied": (lambda path: path.write_bytes(b""), "empty"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:-9]), "damaged"),
    "zeroed": (lambda path: path.write_bytes(bytes(path.stat().st_size)), "damaged"),
    "a bit in a chunk": (lambda path: flip(path, 20), "damaged"),
    "a bit in the index": (lambda path: flip(path, -6), "damaged"),
    "another shard's file": (lambda path: shutil.copy(max(path.parent.glob("c*")), path), "damaged"),
}


@pytest.mark.parametrize("variable", ["regime", "eigenvalues"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_verify_finds_damage_and_the_next_run_recomputes_only_that(damage, variable, copy, small_store):
    harm, verdict = DAMAGE[damage]
    victim = min(copy.glob(f"{variable}/c*"))
    before = stamps(copy)
    harm(victim)
    for _ in range(2):
        assert sweep.info(copy, verify=True).faults == {f"{variable}/{victim.name}": verdict}
    with pytest.warns(sweep.SweepWarning, match="1 lost or damaged file"):
        sweep.open(copy)
    sweep.run(small(), copy)
    assert_same_store(copy, small_store)
    assert len(before.items() - stamps(copy).items()) == 5


@pytest.mark.parametrize("name", ["beta/c.0", "r0/zarr.json", "run-records/c.0.0.0.json", "zarr.json"])
def test_a_run_restores_the_files_around_the_results(name, copy, small_store):
    (copy / name).write_bytes(b"")
    if name == "zarr.json":
        with pytest.raises(sweep.InputError, match="missing or damaged"):
            sweep.info(copy)
    else:
        assert not sweep.info(copy, verify=True).complete
    sweep.run(small(), copy)
    assert_same_store(copy, small_store)


@pytest.mark.parametrize("dimension", ["beta", "state"])
def test_lost_labels_of_a_dimension_are_noticed_unaided(dimension, copy, small_store):
    (copy / dimension / "c.0").write_bytes(b"")
    assert sweep.info(copy).faults == {f"{dimension}/c.0": "empty"}
    (copy / dimension / "c.0").unlink()
    assert sweep.info(copy).faults == {f"{dimension}/c.0": "missing"}
    with pytest.warns(sweep.SweepWarning, match="1 lost or damaged file"):
        sweep.open(copy)
    sweep.run(small(), copy)
    assert_same_store(copy, small_store)


def test_a_store_without_its_root_is_restored_from_itself(copy, small_store):
    (copy / "zarr.json").unlink()
    sweep.run(copy, copy)
    assert_same_store(copy, small_store)


def test_a_task_that_outlives_its_run_cannot_touch_the_next(copy, small_store):
    stray = prepare(Request(small().replace(alpha=1)))
    abandoned = copy / "run-records" / "staging-of-a-killed-run"
    abandoned.mkdir()
    with lock.locked(copy), pytest.raises(sweep.SweepError, match="another run has taken over"):
        write_shard(stray, copy, abandoned, (0, 0, 0))
    assert_same_store(copy, small_store)


def test_a_sweep_too_large_for_the_disk_is_refused_before_it_starts(store, small_store, monkeypatch):
    needed = sweep.info(small_store).size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=needed // 2))
    with pytest.raises(sweep.InputError, match="--keep summary"):
        sweep.run(small(), store)
    assert not store.exists()
    # Compression counts: the raw bytes would not fit in this.
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=needed * 1.3))
    assert sweep.run(small(), store).nbytes > needed * 1.3


def test_resuming_on_a_full_disk_counts_on_what_a_killed_run_left(copy, small_store, monkeypatch):
    (copy / "run-records" / "c.0.0.0.json").unlink()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(
        sweep.InputError, match=r"has 0 bytes free\. Finished chunks are kept: free some space"
    ):
        sweep.run(small(), copy)
    shutil.copytree(small_store / "eigenvalues", copy / "run-records" / "staging-of-a-killed-run" / "task")
    sweep.run(small(), copy)
    assert_same_store(copy, small_store)


def test_a_sweep_too_large_for_memory_asks_for_a_store():
    huge = small().replace(**{name: np.linspace(0.1, 0.2, 10_000) for name in ("beta", "p", "migration")})
    with pytest.raises(sweep.InputError, match="Give a store"):
        sweep.run(huge)


def test_a_dry_run_foresees_the_size_and_writes_nothing(store, small_store):
    estimate = sweep.run(small(), store, dry_run=True)
    assert estimate.points == 67 * 41 * 7
    assert estimate.tasks == len(list(small_store.glob("r0/c*")))
    assert estimate.size == pytest.approx(sweep.info(small_store).size, rel=0.3)
    assert not store.exists()
    assert sweep.run(small(), small_store, dry_run=True).remaining == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "some"}, "--keep: there is no variable"),
        ({"workers": 0}, "--workers must be"),
        ({"workers": 1.5}, "--workers must be"),
        ({"max_branches": 0}, "--max-branches must be"),
        ({"workers": 2, "cluster": "local.toml"}, "only one of them"),
        ({"client": "a name"}, "must be a distributed.Client"),
        ({"scheduler": ""}, "it is empty"),
    ],
)
def test_bad_options_write_nothing(options, message, store):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(small(), store, **options)
    assert not store.exists()


def test_a_path_that_cannot_hold_a_store_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(sweep.InputError, match="cannot be written"):
        sweep.run(small(), tmp_path / "file" / "out.zarr")
    with pytest.raises(sweep.InputError, match="path of a folder"):
        sweep.run(small(), "gs://bucket/out.zarr")
