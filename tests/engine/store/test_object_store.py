"""Stores in a real S3-compatible server on loopback."""

import os
import pickle
import signal
import uuid
from collections import Counter
from functools import partial

import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep.engine.job import prepare
from sweep.engine.plan import Request
from sweep.engine.store import lease
from sweep.engine.write_shard import write_shard
from sweep.objects import ObjectPath, object_path
from tests.engine.object_server import BUCKET, KEY, SECRET, free_address, serving, settings
from tests.engine.stores import LONG, SMALL, files, long, reference_model, running, small, wait_until
from tests.release.invoking import invoke
from tests.support import ROOT, run_command

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), address := free_address()):
        yield address


def use(address, monkeypatch):
    for name, value in settings(address).items():
        monkeypatch.setenv(name, value)
    return f"s3://{BUCKET}/{uuid.uuid4().hex}/out.zarr"


@pytest.fixture
def url(address, monkeypatch):
    return use(address, monkeypatch)


@pytest.fixture
def requests(monkeypatch):
    made, request = [], ObjectPath._request

    def counted(path, action, **arguments):
        made.append((action, path.key))
        return request(path, action, **arguments)

    monkeypatch.setattr(ObjectPath, "_request", counted)
    return made


def finished(url):
    return (object_path(url) / "regime").files()[:-1]  # without its zarr.json


def assert_same_objects(url, expected):
    store, wanted = object_path(url), files(expected)
    assert set(store.files()) == wanted.keys()
    assert [name for name in wanted if (store / name).read_bytes() != wanted[name].read_bytes()] == []


def test_every_verb_takes_an_object_store(url, small_store, tmp_path):
    assert url in invoke("run", *SMALL, "-o", url)
    assert_same_objects(url, small_store)
    expected = sweep.open(small_store)
    xr.testing.assert_identical(sweep.open(url), expected)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(sweep.open(url))), expected)
    xr.testing.assert_equal(xr.open_zarr(url, storage_options={"skip_instance_cache": True}).load(), expected)
    assert "nothing was left" in invoke("run", url)
    assert "matches its checksum" in invoke("info", url, "--verify")
    for source, name in ((url, "remote"), (small_store, "local")):
        invoke("export", source, "-o", tmp_path / f"{name}.csv", "--set", "migration=0")
        invoke("plot", source, "--x", "beta", "--y", "p", "--no-boundaries", "-o", tmp_path / f"{name}.png")
    for suffix in ("csv", "png"):
        assert (tmp_path / f"remote.{suffix}").read_bytes() == (tmp_path / f"local.{suffix}").read_bytes()
    pd.testing.assert_frame_equal(sweep.threshold(url, "p"), sweep.threshold(small_store, "p"))
    invoke("explore", url, "-o", tmp_path / "page.html")
    assert "migration" in (tmp_path / "page.html").read_text("utf-8")


def test_worker_processes_read_cases_from_the_store_and_are_sent_no_key(url):
    scenario, options = reference_model("uncertain-sir"), {"cases": {"mu": [0.01, 0.002]}, "samples": 500}
    found = sweep.run(scenario, url, keep="r0", cluster=ROOT / "cluster" / "local.toml", **options)
    xr.testing.assert_equal(found, sweep.run(scenario, keep="r0", **options))
    store = object_path(url)
    with lease.leased(store) as held:
        sent = pickle.dumps((partial(write_shard, prepare(Request(small(), "r0")), store, held), found))
        stored = b"".join((store / name).read_bytes() for name in store.files())
    assert not any(secret.encode() in sent + stored for secret in (KEY, SECRET))


def test_requests_grow_with_shards_and_not_with_chunks(url, requests):
    sweep.run(long(), url, keep="summary")
    made = Counter(action for action, key in requests if not key.endswith("/lock"))
    estimate = sweep.run(long(), f"{url}2", keep="summary", dry_run=True)
    assert estimate.chunks >= 4 * estimate.tasks
    assert made.total() <= 8 * estimate.tasks + 60  # five variables and a record, which is read twice


def test_a_killed_run_is_resumed_once_its_lock_lapses(url, long_store, requests, monkeypatch):
    with running(*LONG, "-o", url, "--workers", 1):
        wait_until(lambda: len(finished(url)) >= 3)
    kept = finished(url)
    with pytest.warns(sweep.SweepWarning, match="partial"):
        sweep.open(url)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 3)
    sweep.run(long(), url, keep="summary")
    written = {key.rpartition("/")[2] for action, key in requests if action == "put_object"}
    assert not written & set(kept)
    assert_same_objects(url, long_store)


def test_an_interrupted_run_gives_up_its_lock(url):
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    with running(*LONG, "-o", url, "--workers", 1, preexec_fn=as_in_a_terminal) as process:
        wait_until(lambda: finished(url))
        assert sweep.info(url).running
        process.send_signal(signal.SIGINT)
        assert "run the same command again" in process.communicate(timeout=60)[1]
    found = sweep.info(url)
    assert not (found.running or found.complete)


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_rival_run_is_refused(url, overwrite):
    with lease.leased(object_path(url)), pytest.raises(sweep.InputError, match="another run is writing"):
        sweep.run(small(), url, overwrite=overwrite)
    assert not object_path(url).files()


def test_a_task_that_outlives_its_run_replaces_nothing(url, monkeypatch):
    store = object_path(url)
    with lease.leased(store) as old:
        seen = old.held()
    with lease.leased(store) as new:
        new.put({"r0/c.0": b"new"})
        with pytest.raises(sweep.SweepError, match="taken over"):
            old.put({"r0/c.1": b"old"})
        # Now as if the lease was lost just after the task had checked it.
        answers, held = [seen], lease.Lease.held
        with monkeypatch.context() as patch, pytest.raises(sweep.SweepError, match="taken over"):
            patch.setattr(
                lease.Lease, "held", lambda self: answers.pop() if self is old and answers else held(self)
            )
            old.put({"r0/c.0": b"old"})
        assert (store / "r0/c.0").read_bytes() == b"new"
        new.put({"r0/c.0": b"newer"})
    assert store.files() == ["r0/c.0"]
    assert (store / "r0/c.0").read_bytes() == b"newer"


def test_damage_is_found_and_mended(url, small_store):
    sweep.run(small(), url)
    store = object_path(url)
    data = bytearray((store / "r0/c.0.0.0").read_bytes())
    data[40] ^= 1
    (store / "r0/c.0.0.0").write_bytes(bytes(data))
    (store / "beta/c.0").unlink()
    assert sweep.info(url, verify=True).faults == {"r0/c.0.0.0": "damaged", "beta/c.0": "missing"}
    sweep.run(small(), url)
    assert_same_objects(url, small_store)


def test_overwrite_replaces_only_a_store_and_only_its_own_files(url, small_store):
    store = object_path(url)
    (store / "notes.txt").write_bytes(b"mine")
    with pytest.raises(sweep.InputError, match="left alone"):
        sweep.run(small(), url, overwrite=True)
    (store / "notes.txt").unlink()
    sweep.run(small().replace(alpha=[1, 2]), url, keep="r0,I")
    sweep.run(small(), f"{url}-beside", keep="r0")
    (store / "notes.txt").write_bytes(b"mine")
    with pytest.raises(sweep.InputError, match="holds a different sweep"):
        sweep.run(small(), url)
    sweep.run(small(), url, overwrite=True)
    assert (store / "notes.txt").read_bytes() == b"mine"
    (store / "notes.txt").unlink()
    assert_same_objects(url, small_store)
    assert sweep.info(f"{url}-beside", verify=True).complete


@pytest.mark.parametrize(
    ("store", "changes", "message"),
    [
        ("s3://missing/out.zarr", {}, "no such bucket"),
        (None, {"AWS_SECRET_ACCESS_KEY": "wrong-secret"}, "refused access (SignatureDoesNotMatch)"),
        (None, {"AWS_ACCESS_KEY_ID": "wrong-secret"}, "refused access (InvalidAccessKeyId)"),
        (None, {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}, "no keys were found"),
        (f"s3://me:wrong-secret@{BUCKET}/out.zarr", {}, "holds no keys"),
        (f"s3://{BUCKET}", {}, "BUCKET/NAME.zarr"),
    ],
)
def test_a_wrong_setting_is_named_without_its_secret(url, store, changes, message):
    for words in (["run", *SMALL, "-o"], ["info"]):
        done = run_command(*words, store or url, env=changes)
        assert done.returncode == 2
        assert message in done.stderr
        assert "wrong-secret" not in done.stderr + done.stdout


def test_a_copy_that_xarray_wrote_follows_its_coordinates(url, small_store):
    part = sweep.open(small_store).isel(p=slice(5)).load()
    part.to_zarr(url, storage_options={"skip_instance_cache": True})
    assert list(sweep.load(url).grid["p"].values) == part.p.values.tolist()


def test_a_missing_store_is_named(url):
    for verb in (sweep.open, sweep.info, sweep.load):
        with pytest.raises(sweep.InputError, match="no such store"):
            verb(url)


def test_a_server_that_goes_away_costs_no_finished_work(tmp_path, long_store, requests, monkeypatch):
    url = use(address := free_address(), monkeypatch)
    with serving(tmp_path, address) as server, running(*LONG, "-o", url, "--workers", 1) as process:
        wait_until(lambda: len(finished(url)) >= 3)
        with pytest.warns(sweep.SweepWarning, match="partial"):
            dataset, kept = sweep.open(url), finished(url)
        os.kill(server.pid, signal.SIGKILL)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "the server does not answer" in errors
    assert "run the same command again" in errors
    assert "Traceback" not in errors
    with pytest.raises(sweep.SweepError, match="does not answer"):
        dataset.r0.isel(migration=0).load()
    with serving(tmp_path, address):
        sweep.run(long(), url, keep="summary")
        assert not {key.rpartition("/")[2] for action, key in requests if action == "put_object"} & set(kept)
        assert_same_objects(url, long_store)
