"""Sweeps, and ways to compare and disturb their stores."""

import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import psutil

import sweep
from tests.support import ROOT

MODEL = "seirs-saturated"
# Long enough to be caught halfway: 32 tasks.
LONG = [MODEL, "--keep", "summary", "--set", "migration=-0.3:0.3:128"]
SMALL = [MODEL, "--set", "beta=0.02:0.2:67", "--set", "p=0:2:41", "--set", "migration=-0.3:0.3:7"]


def small():
    """The same as SMALL: unequal axes, and chunks that overhang each edge."""
    axes = {"beta": (0.02, 0.2, 67), "p": (0, 2, 41), "migration": (-0.3, 0.3, 7)}
    return sweep.load(MODEL).replace(**{name: np.linspace(*axis) for name, axis in axes.items()})


def long():
    return sweep.load(MODEL).replace(migration=np.linspace(-0.3, 0.3, 128))


def files(store):
    return {
        str(path.relative_to(store)): path
        for path in store.rglob("*")
        if path.is_file() and path.name != "lock"
    }


def assert_same_store(store, expected):
    found, wanted = files(store), files(expected)
    assert found.keys() == wanted.keys()
    assert [name for name in wanted if found[name].read_bytes() != wanted[name].read_bytes()] == []


def stamps(store):
    """The identity of each file of the finished shards: it changes if one is written again."""
    finished = {path.name for path in store.glob("regime/c*")}
    found = [path for path in store.glob("*/c*") if path.name in finished]
    return {str(path.relative_to(store)): (path.stat().st_ino, path.stat().st_mtime_ns) for path in found}


def finished_shards(store):
    return len(list(store.glob("regime/c*")))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


@contextmanager
def running(*arguments, verb="run", **options):
    command = [sys.executable, "-m", "sweep", verb, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def listening_hosts(pid):
    process = psutil.Process(pid)
    sockets = [
        socket
        for member in (process, *process.children(recursive=True))
        for socket in member.net_connections()
    ]
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


def reference_model(name):
    return sweep.load(ROOT / "tests" / "reference" / "models" / f"{name}.toml")
