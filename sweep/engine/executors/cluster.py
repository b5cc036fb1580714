"""Starting the cluster that a file describes, and shutting it down."""

import logging
import shlex
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, LocalCluster, Security
from distributed.core import Status

from sweep.engine.executors.cluster_file import ClusterFile
from sweep.errors import InputError
from sweep.messages import count

# Dask serves status pages even without a dashboard, and by default on every interface.
STATUS_PAGES = "127.0.0.1:0"
# A task may be unlucky with several jobs that reach their wall time, through no fault of its own.
ALLOWED_FAILURES = 10
# Held from before batch jobs are submitted until they are cancelled. A forced exit waits for it.
JOBS_HELD = threading.Lock()
JOBQUEUE_CLASSES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
}


@contextmanager
def started(file: ClusterFile) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": ALLOWED_FAILURES}))
        try:
            cluster = _local(file, stack) if file.kind == "local" else _batch(file, stack)
        except InputError:
            raise
        except (TypeError, ValueError, RuntimeError, OSError) as error:
            cause = " ".join(str(error).split("job_kwargs=")[0].split())
            raise InputError(f"{file.origin}: the cluster did not start. Check [options]: {cause}") from None
        yield stack.enter_context(Client(cluster, set_as_default=False))


def _local(file: ClusterFile, stack: ExitStack) -> Any:
    place = {"interface": file.interface} if file.interface else {"host": "127.0.0.1"}
    options = {
        "dashboard_address": STATUS_PAGES,
        "scheduler_kwargs": {"dashboard": "dashboard_address" in file.options},
        "silence_logs": logging.ERROR,
        "preload": [__name__],
        **place,
        **_security(file),
        **file.options,
    }
    return stack.enter_context(LocalCluster(n_workers=file.jobs, threads_per_worker=file.cores, **options))


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them too, but it is for the driver to stop them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _batch(file: ClusterFile, stack: ExitStack) -> Any:
    kind = _jobqueue_class(file)
    if JOBS_HELD.acquire(blocking=False):
        stack.callback(JOBS_HELD.release)
    options = dict(file.options)
    scheduler = options.pop("scheduler_options", {})
    defaults = {"dashboard": "dashboard_address" in scheduler, "dashboard_address": STATUS_PAGES}
    if "host" not in scheduler:
        defaults["interface"] = file.scheduler_interface or file.interface
    arguments = ["--no-dashboard", "--dashboard-address", STATUS_PAGES, *options.pop("worker_extra_args", [])]
    cluster = stack.enter_context(
        kind(
            cores=file.cores,
            processes=1,  # Dask replaces a lost job only if it held a single worker
            interface=file.interface,
            scheduler_options=defaults | scheduler,
            worker_extra_args=arguments,
            **_security(file),
            **options,
        )
    )
    cluster.sync(_submit, cluster, file.jobs)
    # Only an adaptive cluster replaces the jobs that reach their wall time.
    cluster.adapt(minimum_jobs=file.jobs, maximum_jobs=file.jobs)
    logs = f"; their logs go to {options['log_directory']}" if "log_directory" in options else ""
    logging.getLogger("sweep").info("Submitted %s%s.", count(file.jobs, f"{file.kind} job"), logs)
    return cluster


async def _submit(cluster: Any, jobs: int) -> None:
    """Awaited, so that a job the queue rejects is an error here and not an endless wait."""
    for _ in range(jobs):
        cluster.worker_spec.update(cluster.new_worker_spec())
    try:
        await cluster
    except RuntimeError:
        for job in cluster.workers.values():
            if job.job_id is None:
                job.status = Status.failed  # or closing the cluster trips over it
        raise


def _jobqueue_class(file: ClusterFile) -> Any:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"{file.origin}: a {file.kind} cluster needs dask-jobqueue, which episweep's `jobqueue` extra "
            "brings. Install it with `pip install dask-jobqueue`."
        ) from None
    # The import makes Ctrl-C exit silently with status 0, which would pass for a finished sweep.
    if signal.getsignal(signal.SIGINT) is not on_interrupt:
        signal.signal(signal.SIGINT, on_interrupt)
    kind = getattr(dask_jobqueue, JOBQUEUE_CLASSES[file.kind])
    command = shlex.split(kind.job_cls.submit_command)[0]
    if not shutil.which(command):
        raise InputError(
            f"{file.origin}: kind is {file.kind!r}, but this machine has no `{command}`. Run on the "
            'cluster\'s login node, or use kind = "local".'
        )
    return kind


def _security(file: ClusterFile) -> dict[str, Any]:
    if file.tls is None:
        return {}
    paths = {key: str(Path(path).expanduser().absolute()) for key, path in file.tls}
    roles = {
        f"tls_{role}_{key}": paths[key]
        for role in ("client", "scheduler", "worker")
        for key in ("cert", "key")
    }
    return {
        "security": Security(require_encryption=True, tls_ca_file=paths["ca_file"], **roles),
        "protocol": "tls://",
    }
