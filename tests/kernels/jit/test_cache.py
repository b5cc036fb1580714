"""Where a worker keeps its kernels when its home directory is read-only, or shared with other nodes."""

import os
import subprocess
import sys
from pathlib import Path

ASK = "from sweep.kernels.jit.cache import cache_folder; print(cache_folder())"


def folder_of_a_worker(home, **settings):
    inherited = {key: text for key, text in os.environ.items() if "CACHE" not in key}
    environment = inherited | {"HOME": str(home)} | settings
    return Path(subprocess.check_output([sys.executable, "-c", ASK], env=environment, text=True).strip())


def test_workers_without_a_writable_home_share_a_private_folder_on_their_node(tmp_path):
    home = tmp_path / "home"
    home.touch()  # unlike a permission, a file in the way also stops root
    first, second = (folder_of_a_worker(home, TMPDIR=str(tmp_path)) for _ in range(2))
    assert first == second
    assert first.is_dir()
    assert first.parent.parent == tmp_path
    assert first.parent.stat().st_mode & 0o077 == 0


def test_two_types_of_processor_keep_apart_in_a_shared_home(tmp_path):
    this, other = folder_of_a_worker(tmp_path), folder_of_a_worker(tmp_path, NUMBA_CPU_NAME="generic")
    assert this != other
    assert this.is_relative_to(tmp_path)
    assert other.parent == this.parent
