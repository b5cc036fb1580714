import os
import shutil
import signal
import subprocess
import sys
import venv

import psutil
import pytest

import sweep
from sweep.engine.executors.cluster import started
from sweep.engine.executors.cluster_file import read_cluster_file
from tests.engine.executors.cluster_files import adapted
from tests.engine.stores import SMALL, assert_same_store, listening_hosts, running, small, wait_until
from tests.support import ROOT, require

LOOPBACK = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))


def test_the_local_cluster_listens_on_loopback_and_is_shut_down(store, small_store):
    with running(*SMALL, "-o", store, "--cluster", ROOT / "cluster" / "local.toml") as process:
        wait_until(store.exists)
        workers = psutil.Process(process.pid).children(recursive=True)
        assert listening_hosts(process.pid) == {"127.0.0.1"}
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    notices = [line for line in errors.splitlines() if not line.endswith(" left")]  # progress, if it is slow
    assert notices == ["Sweeping 19,229 points on 2 threads."]
    assert_same_store(store, small_store)
    wait_until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))


def test_tls(tmp_path):
    require(shutil.which("openssl"), "openssl is not installed")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=sweep -keyout sweep.key -out sweep.pem"
    subprocess.run(request.split(), cwd=tmp_path, check=True, capture_output=True)
    cert, key = str(tmp_path / "sweep.pem"), str(tmp_path / "sweep.key")
    path = adapted("local", tmp_path, jobs=1, tls={"ca_file": cert, "cert": cert, "key": key})
    with started(read_cluster_file(path)) as client:
        assert client.submit(abs, -1).result() == 1
        assert all(
            address.startswith("tls://127.0.0.1")
            for address in (client.scheduler.address, *client.nthreads())
        )


@pytest.mark.parametrize("name", ["slurm", "pbs"])
def test_a_batch_file_asks_for_its_interface(name, store):
    with pytest.raises(sweep.InputError, match=f"{name}.toml: interface: name the network"):
        sweep.run(small(), store, cluster=ROOT / "cluster" / f"{name}.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "cloud"}, "kind: .*'slurm'"),
        ({"job": 3}, "job: there is no such key. Did you mean 'jobs'"),
        ({"jobs": 0}, "jobs: .*greater than 0"),
        ({"interface": "nowhere0"}, "no network interface 'nowhere0'"),
        ({"options": {"n_workers": 3}}, "set by jobs"),
        (
            {"tls": {"ca_file": "lost.pem", "cert": "lost.pem", "key": "lost.key"}},
            "tls.ca_file: there is no file",
        ),
    ],
)
def test_a_fault_in_the_file_is_named(changes, message, tmp_path, store):
    with pytest.raises(sweep.InputError, match=f"local.toml: .*{message}"):
        sweep.run(small(), store, cluster=adapted("local", tmp_path, **changes))
    assert not store.exists()


def test_a_missing_extra_is_named(tmp_path, store, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    with pytest.raises(sweep.InputError, match="`jobqueue` extra"):
        sweep.run(small(), store, cluster=adapted("pbs", tmp_path, interface=LOOPBACK))


def test_the_pbs_file_yields_a_job_and_a_rejection_is_reported(tmp_path, store, monkeypatch):
    qsub = tmp_path / "qsub"
    qsub.write_text(f'#!/bin/sh\ncp "$1" {tmp_path}/job.sh\necho "Unknown queue" >&2\nexit 1\n')
    qsub.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    for module in ("dask_jobqueue", "dask_jobqueue.runner"):  # importing these takes over Ctrl-C
        monkeypatch.delitem(sys.modules, module, raising=False)
    on_interrupt = signal.getsignal(signal.SIGINT)
    with pytest.raises(sweep.InputError, match="Unknown queue"):
        sweep.run(small(), store, cluster=adapted("pbs", tmp_path, interface=LOOPBACK, jobs=1))
    job = (tmp_path / "job.sh").read_text()
    for expected in ("#PBS -l walltime=01:00:00", "ncpus=8", "--nthreads 8", f"--interface {LOOPBACK}"):
        assert expected in job
    assert signal.getsignal(signal.SIGINT) is on_interrupt
    assert not store.exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"RANKS": "2"}, "INTERFACE"),
        ({"INTERFACE": LOOPBACK, "RANKS": "1"}, "2 or more"),
        ({"INTERFACE": LOOPBACK, "RANKS": "2"}, "mpi extra"),
    ],
)
def test_the_mpi_script_names_what_it_lacks_and_starts_nothing(settings, message, tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    environment = {"PATH": f"{tmp_path / 'bare' / 'bin'}:{os.defpath}", "LAUNCHER": "false"}
    command = [ROOT / "cluster" / "mpi.sh", *SMALL]
    result = subprocess.run(command, cwd=tmp_path, env=environment | settings, capture_output=True, text=True)
    assert result.returncode != 0
    assert message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bare"]


@pytest.mark.parametrize("keyword", ["cluster", "scheduler"])
def test_a_cluster_object_is_pointed_to_the_client_argument(keyword):
    with pytest.raises(sweep.InputError, match="client="):
        sweep.run("sir-closed", **{keyword: object()})
