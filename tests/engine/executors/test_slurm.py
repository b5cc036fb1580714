"""The shipped Slurm file against a real Slurm, which .ci/with-slurm starts on loopback."""

import os
import subprocess
from pathlib import Path

import dask.config
import pytest

from sweep.engine.executors.cluster import started
from sweep.engine.executors.cluster_file import read_cluster_file
from tests.engine.executors.cluster_files import adapted
from tests.engine.stores import SMALL, assert_same_store, listening_hosts, wait_until
from tests.support import require, run_command


@pytest.fixture
def slurm_file(tmp_path):
    # Never a site's own Slurm, whose nodes could not reach this machine's loopback.
    settings = os.environ.get("SLURM_CONF")
    require(
        settings and "(127.0.0.1)" in Path(settings).read_text(), "no Slurm on loopback: see .ci/with-slurm"
    )
    return adapted(
        "slurm", tmp_path, {"log_directory": str(tmp_path / "logs")}, interface="lo", jobs=1, cores=2
    )


def queued_jobs():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()


def test_a_sweep_through_sbatch(slurm_file, store, small_store, tmp_path):
    result = run_command("run", *SMALL, "-o", store, "--cluster", slurm_file, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    assert_same_store(store, small_store)
    assert "Start worker" in "".join(log.read_text() for log in tmp_path.glob("logs/*.err"))
    wait_until(lambda: not queued_jobs())


def test_a_job_that_slurm_ends_is_replaced(slurm_file):
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}),
        started(read_cluster_file(slurm_file)) as client,
    ):
        first = client.submit(os.getenv, "SLURM_JOB_ID", pure=False).result(timeout=120)
        (worker,) = client.run(os.getpid).values()
        assert listening_hosts(worker) == listening_hosts(os.getpid()) == {"127.0.0.1"}
        subprocess.run(["scancel", first], check=True)
        wait_until(lambda: first not in queued_jobs())
        assert client.submit(os.getenv, "SLURM_JOB_ID", pure=False).result(timeout=120) != first
    wait_until(lambda: not queued_jobs())
