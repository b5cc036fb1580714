"""A real scheduler and worker processes, on loopback."""

import itertools
import json
import os
import signal
import socket
import threading

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import sweep
from sweep.engine.executors.tasks import DISTRIBUTED_WINDOW, map_tasks, run_tasks
from tests.engine.stores import (
    LONG,
    assert_same_store,
    finished_shards,
    long,
    reference_model,
    running,
    small,
    stamps,
    wait_until,
)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_workers_give_the_same_as_threads(client, store, small_store):
    sweep.run(small(), store, client=client)
    assert_same_store(store, small_store)
    xr.testing.assert_identical(sweep.run(small(), client=client), sweep.open(small_store))


def test_tasks_are_submitted_in_a_bounded_window(client):
    drawn, ahead = itertools.count(), []
    submitted = []

    def items():
        for number in range(100):
            submitted.append(number)
            yield number

    run_tasks(abs, items(), lambda _: ahead.append(len(submitted) - next(drawn)), client=client)
    assert len(ahead) == 100
    assert max(ahead) <= 2 * DISTRIBUTED_WINDOW
    assert list(map_tasks(abs, range(0, -50, -1), client=client)) == list(range(50))
    with pytest.raises(TypeError):
        list(map_tasks(abs, ["text"], client=client))


def test_a_worker_on_another_version_is_refused(client, store):
    def set_version(version):
        import sweep

        sweep.__version__ = version

    worker = min(client.nthreads())
    client.run(set_version, "0.9", workers=[worker])
    try:
        with pytest.raises(sweep.InputError, match=f"{worker} runs episweep 0.9"):
            sweep.run(small(), store, client=client)
    finally:
        client.run(set_version, sweep.__version__)
    assert not list(store.parent.iterdir())


def test_a_worker_that_cannot_reach_the_store_is_refused(client, store):
    def deny_access(denied):
        os.real_access = getattr(os, "real_access", os.access)
        os.access = (lambda *_, **__: False) if denied else os.real_access

    client.run(deny_access, True)
    try:
        with pytest.raises(sweep.InputError, match="file system that all of them share"):
            sweep.run(small(), store, client=client)
    finally:
        client.run(deny_access, False)
    assert not list(store.parent.iterdir())


def test_a_scheduler_that_does_not_answer_is_named(store, monkeypatch):
    monkeypatch.setattr("sweep.engine.executors.executor.CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(sweep.InputError, match=f"--scheduler {address}"):
            sweep.run(small(), store, scheduler=address)
    assert not store.exists()


def test_a_driver_killed_on_a_shared_scheduler_is_resumed(client, store, long_store, tmp_path):
    with running(*LONG, "-o", store, "--scheduler", client.scheduler.address):
        wait_until(lambda: finished_shards(store) >= 3)
    kept = stamps(store)
    assert not sweep.info(store).complete
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    sweep.run(long(), store, keep="summary", scheduler=tmp_path / "scheduler.json")
    assert kept.items() <= stamps(store).items()
    assert_same_store(store, long_store)


def test_a_worker_killed_mid_run_costs_nothing(client, store, long_store):
    victim = min(client.run(os.getpid).values())
    finished_at_kill = []

    def kill():
        wait_until(lambda: finished_shards(store) >= 6)
        os.kill(victim, signal.SIGKILL)
        finished_at_kill.append(finished_shards(store))

    killer = threading.Thread(target=kill)
    killer.start()
    sweep.run(long(), store, keep="summary", client=client)
    killer.join()
    assert finished_at_kill[0] < finished_shards(store)
    assert_same_store(store, long_store)


def test_workers_take_cases_and_samples(client, tmp_path):
    scenario = reference_model("uncertain-sir")
    options = {"cases": {"town": ["b", "a"], "mu": [0.01, 0.002]}, "samples": 5000}
    expected = sweep.run(scenario, keep="r0,incidence", **options)
    for store in (tmp_path / "out.zarr", None):
        found = sweep.run(scenario, store, keep="r0,incidence", client=client, **options)
        xr.testing.assert_equal(found, expected)
    options |= {"samples": 50}
    for verb, arguments in (
        (sweep.threshold, {"control": "v", "probability": 0.9, "max": {"incidence": 1e-4}}),
        (sweep.sensitivity, {"method": "prcc"}),
    ):
        assert verb(scenario, client=client, **arguments, **options).equals(
            verb(scenario, **arguments, **options)
        )
