"""Runs on a file system whose locks fail."""

import errno
import subprocess
import sys

import pytest

import sweep
from sweep.locks import exclusive

WITHOUT_FLOCK = """
import fcntl, os, sys
def flock(*_):
    raise OSError({0}, os.strerror({0}))
fcntl.flock = flock
import sweep
from sweep.kernels.jit.compile import compile_entry, generated_function
compile_entry(generated_function("def nothing(count: int) -> None: pass  # {1}", "nothing"))
sweep.run(sweep.load("seirs-saturated").replace(beta=[0.1, 0.2], p=0, migration=0), sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
@pytest.mark.parametrize("cause", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_run_needs_no_flock(cause, store):
    (store / "run-records").mkdir(parents=True)
    (store / "run-records" / "lock").touch()  # left by a run that was killed
    script = WITHOUT_FLOCK.format(
        getattr(errno, cause), hash(store)
    )  # a new function, which must be compiled
    subprocess.run([sys.executable, "-c", script, store], check=True, timeout=200)
    assert sweep.info(store).complete


@pytest.mark.portable
def test_a_lock_that_works_keeps_others_out_until_it_is_released(tmp_path):
    with exclusive(tmp_path / "lock", 0), pytest.raises(TimeoutError), exclusive(tmp_path / "lock", 0):
        pass
    with exclusive(tmp_path / "lock", 0):
        pass
