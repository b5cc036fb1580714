"""A scheduler, three workers, an object server and the driver, each on a host of its own.

A host is a network namespace with its own cache and working folder. Their links are made inside the namespaces and
meet at a bridge in a further one, so the machine's own interfaces and routes are never touched.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from tests.engine.executors.long_table import TABLE, pieces
from tests.engine.object_server import BUCKET, serving, settings
from tests.engine.stores import LONG, assert_same_store, wait_until
from tests.release.invoking import invoke
from tests.support import ROOT, require

WORKERS = ("w1", "w2", "w3")
# A range that is set aside for documentation.
ADDRESSES = {name: f"192.0.2.{n}" for n, name in enumerate(("scheduler", "server", "driver", *WORKERS), 1)}
SCHEDULER, SERVER = f"tcp://{ADDRESSES['scheduler']}:8786", f"{ADDRESSES['server']}:9000"
STORE = f"s3://{BUCKET}/out.zarr"
IP = shutil.which("ip", path=f"{os.environ.get('PATH')}{os.pathsep}/usr/sbin")


class Hosts:
    def __init__(self, folder):
        self.folder = folder

    def namespace(self, host):
        return f"sweep-{os.getpid()}-{host}"

    def ip(self, host, command):
        subprocess.run([IP, "-n", self.namespace(host), *command.split()], check=True)

    def entering(self, host):
        return [IP, "netns", "exec", self.namespace(host)]

    @contextmanager
    def python(self, host, *arguments, **changes):
        (home := self.folder / host).mkdir(exist_ok=True)
        own = {
            "PYTHONPATH": str(ROOT),
            "SWEEP_CACHE_DIR": str(home / "cache"),
            "TMPDIR": str(home),
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "15s",  # how soon a silent host is given up
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "15s",
        }
        command = [*self.entering(host), sys.executable, *map(str, arguments)]
        env = os.environ | settings(SERVER) | own | changes
        with (
            (home / "log").open("a") as log,
            subprocess.Popen(command, cwd=home, env=env, stdout=log, stderr=log) as process,
        ):
            try:
                yield process
            finally:
                process.kill()

    def log(self, host):
        return (self.folder / host / "log").read_text()

    def drive(self, *arguments):
        with self.python("driver", *arguments) as process:
            assert process.wait(timeout=600) == 0, self.log("driver")

    def worker(self, host, **changes):
        flags = (
            f"--host {ADDRESSES[host]} --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
        )
        return self.python(host, "-m", "dask", "worker", SCHEDULER, *flags.split(), **changes)

    @contextmanager
    def scheduler(self):
        flags = f"--host {ADDRESSES['scheduler']} --no-dashboard --dashboard-address 127.0.0.1:0"
        with self.python("scheduler", "-m", "dask", "scheduler", *flags.split()):
            yield

    def await_workers(self, number):
        self.drive(
            "-c",
            f"import distributed; distributed.Client('{SCHEDULER}', timeout=120).wait_for_workers({number})",
        )


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    require(IP and os.geteuid() == 0, "network namespaces need root and iproute2")
    hosts = Hosts(tmp_path_factory.mktemp("hosts"))
    with ExitStack() as stack:
        for host in ("switch", *ADDRESSES):
            subprocess.run([IP, "netns", "add", hosts.namespace(host)], check=True)
            stack.callback(subprocess.run, [IP, "netns", "delete", hosts.namespace(host)], check=True)
        hosts.ip("switch", "link add name hub up type bridge")
        for host, address in ADDRESSES.items():
            hosts.ip("switch", f"link add name {host} type veth peer name eth0 netns {hosts.namespace(host)}")
            hosts.ip("switch", f"link set dev {host} master hub up")
            for command in (f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up"):
                hosts.ip(host, command)
        stack.enter_context(serving(hosts.folder / "server", SERVER, hosts.entering("server")))
        yield hosts


def run_with_faults(hosts, words, done):
    """Run a command. Once every worker has compiled its kernel, cut one off and kill another."""
    with ExitStack() as stack:
        stack.enter_context(hosts.scheduler())
        workers = [stack.enter_context(hosts.worker(host)) for host in WORKERS]
        stack.callback(hosts.ip, "switch", "link set dev w1 up")
        hosts.await_workers(3)
        warm = f"import sweep; sweep.point({str(words[1])!r})"
        hosts.drive("-c", f"import distributed; distributed.Client('{SCHEDULER}').run(exec, {warm!r})")
        driver = stack.enter_context(hosts.python("driver", "-m", "sweep", *words, "--scheduler", SCHEDULER))
        wait_until(lambda: done() >= 4 or driver.poll() is not None, 600)
        hosts.ip("switch", "link set dev w1 down")
        workers[1].kill()
        at_fault = done()
        assert driver.wait(timeout=600) == 0, hosts.log("driver")
    return at_fault


def test_a_sweep_across_hosts_equals_a_local_one(hosts, long_store):
    written = hosts.folder / "server" / "data" / BUCKET / "out.zarr" / "regime"
    at_fault = run_with_faults(hosts, ["run", *LONG, "-o", STORE], lambda: len(list(written.glob("c*"))))
    assert at_fault < len(list(long_store.glob("regime/c*"))) / 2
    hosts.drive("-c", f"import s3fs; s3fs.S3FileSystem().get('{STORE}', 'copy.zarr', recursive=True)")
    assert_same_store(hosts.folder / "driver" / "copy.zarr", long_store)
    assert all(list((hosts.folder / host / "cache").iterdir()) for host in WORKERS)


def test_a_table_across_hosts_equals_a_local_one(hosts, tmp_path):
    output = tmp_path / "hosts.csv"
    assert 0 < run_with_faults(hosts, ["threshold", *TABLE, "-o", output], lambda: len(pieces(output))) < 30
    invoke("threshold", *TABLE, "-o", tmp_path / "local.csv")
    assert output.read_bytes() == (tmp_path / "local.csv").read_bytes()


def test_a_worker_without_the_keys_is_refused(hosts):
    with hosts.scheduler(), hosts.worker("w3", AWS_SECRET_ACCESS_KEY="wrong"):
        hosts.await_workers(1)
        words = ["run", *LONG, "-o", f"{STORE}2", "--scheduler", SCHEDULER]
        with hosts.python("driver", "-m", "sweep", *words) as driver:
            assert driver.wait(timeout=600) == 2
    assert f"cannot read or write {STORE}2" in hosts.log("driver")
