import resource
import signal

import pytest
import xarray as xr

import sweep
from sweep.engine import chunking
from tests.engine.stores import (
    LONG,
    SMALL,
    assert_same_store,
    finished_shards,
    long,
    running,
    small,
    stamps,
    wait_until,
)


def finish(store, long_store):
    kept = stamps(store)
    sweep.run(long(), store, keep="summary")
    assert kept.items() <= stamps(store).items()
    assert_same_store(store, long_store)


def test_a_driver_killed_again_and_again_loses_no_finished_work(store, long_store):
    moments = [store.exists, lambda: finished_shards(store) >= 3, lambda: finished_shards(store) >= 10]
    kept = {}
    for moment in moments:
        with running(*LONG, "-o", store, "--workers", 1):
            wait_until(moment)
        assert kept.items() <= stamps(store).items()
        kept = stamps(store)
    with pytest.warns(sweep.SweepWarning, match="partial"):
        partial = sweep.open(store).isel(migration=0)
    whole = sweep.open(long_store).isel(migration=0)
    done = partial.regime != 0
    assert 0 < done.sum() < done.size
    xr.testing.assert_equal(partial.r0, whole.r0.where(done))
    finish(store, long_store)


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_says_how_to_go_on(sign, store, long_store):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with running(*LONG, "-o", store, "--workers", 1, preexec_fn=as_in_a_terminal) as process:
        wait_until(lambda: finished_shards(store))
        process.send_signal(sign)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "run the same command again to resume" in errors
    assert "Traceback" not in errors
    assert not sweep.info(store).complete
    assert not list(store.glob("run-records/staging*"))
    finish(store, long_store)


def test_a_running_store_shows_progress_and_admits_no_second_run(store, long_store):
    with running(*LONG, "-o", store, "--workers", 1) as process:
        wait_until(lambda: finished_shards(store))
        process.send_signal(signal.SIGSTOP)
        found = sweep.info(store)
        assert found.running
        assert 0 < found.computed == found.points - found.regimes["not_computed"] < found.points
        for overwrite in (False, True):
            with pytest.raises(sweep.InputError, match="another run is writing"):
                sweep.run(long(), store, keep="summary", overwrite=overwrite)
        process.send_signal(signal.SIGCONT)
        assert process.wait(timeout=120) == 0
    assert_same_store(store, long_store)


def test_a_write_that_fails_keeps_the_rest(store, small_store):
    largest = max(path.stat().st_size for path in small_store.glob("eigenvalues/c*"))

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest - 1, largest - 1))

    with running(*SMALL, "-o", store, preexec_fn=limit_files) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "Could not write to" in errors
    assert "Traceback" not in errors
    found = sweep.info(store, verify=True)
    assert not found.complete
    assert not found.faults
    kept = stamps(store)
    sweep.run(small(), store)
    assert kept.items() <= stamps(store).items()
    assert_same_store(store, small_store)


def test_a_resumed_run_follows_the_stores_own_layout(copy, small_store, monkeypatch):
    (copy / "run-records" / "c.0.0.0.json").unlink()
    monkeypatch.setattr(chunking, "CHUNK_POINTS", 90)
    sweep.run(small(), copy)
    assert_same_store(copy, small_store)
