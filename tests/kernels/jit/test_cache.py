"""Where a worker keeps its kernels when its home directory is read-only, or shared with other nodes."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from sweep.cache import prune
from tests.support import ROOT

ASK = "from sweep.kernels.jit.compile import cache_folder; print(cache_folder())"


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


SMALL_KERNEL = """
import logging
from sweep.cache import disk_cached
from sweep.kernels.jit.compile import compile_entry, generated_function
logging.basicConfig(level="INFO")
compile_entry(generated_function("def nothing(count: int) -> None: pass", "nothing"), "compiling")(1)
print(disk_cached("plan", lambda: "a" * 99))
"""


def use_cache(folder):
    environment = os.environ | {"SWEEP_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", SMALL_KERNEL]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.strip()) == (0, "a" * 99), done.stderr
    return "compiling" in done.stderr


def test_a_few_zeroed_bytes_in_the_cache_are_noticed_and_mended(tmp_path):
    assert use_cache(tmp_path)
    for path in filter(Path.is_file, tmp_path.rglob("*")):
        # Inside the machine code and inside the text, where unpickling sees nothing wrong.
        path.write_bytes(path.read_bytes().replace(b"aaaa", bytes(4), 1).replace(b".text", bytes(5), 1))
    assert use_cache(tmp_path)
    assert not use_cache(tmp_path)


def test_cache_paths_fit_the_limit_of_windows(tmp_path):
    use_cache(tmp_path)
    assert 0 < max(len(str(path.relative_to(tmp_path))) for path in tmp_path.rglob("*")) < 100


VERSIONS = """
from sweep.cache import _ALGEBRA_SOURCES, COMPILED_SOURCES, code_version
print(*(code_version(f"sweep.kernels.{name}", COMPILED_SOURCES) for name in ("batch", "dynamics.kernel")))
print(code_version("sweep.kernels.solver", _ALGEBRA_SOURCES))
"""


def test_an_edit_outdates_only_what_is_made_from_that_code(tmp_path):
    package = shutil.copytree(ROOT / "sweep", tmp_path / "sweep", ignore=shutil.ignore_patterns("*.pyc"))
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "SWEEP_CACHE_DIR": str(tmp_path / "cache")}

    def versions():
        return subprocess.check_output(
            [sys.executable, "-c", VERSIONS], cwd=tmp_path, env=environment
        ).split()

    def outdated_by(name, edit):
        before = versions()
        (package / name).write_text(edit((package / name).read_text()))
        kinds = zip(("sweep", "courses", "algebra"), before, versions(), strict=True)
        return {kind for kind, old, new in kinds if old != new}

    def new_line(text):
        return text + "ADDED = 1\n"

    assert not outdated_by("kernels/linalg/lu.py", lambda text: "# New.\n" + text.replace('"""L', '"""New l'))
    assert outdated_by("kernels/dynamics/steps.py", new_line) == {"courses"}
    assert outdated_by("algebra/force_map.py", new_line) == {"algebra"}
    assert outdated_by("kernels/jit/program.py", new_line) == {"sweep", "courses", "algebra"}


def test_pruning_takes_only_the_caches_own_files_that_have_long_been_unused(tmp_path):
    name, now = "0123456789abcdef0123", time.time()
    days_since_read = {
        f"old-{name}/{name}.code": 40,
        f"shared-{name}/{name}.pickle": 40,
        f"shared-{name}/{name}.code": 2,
        f"shared-{name}/notes.pickle": 40,
        f"my-results/{name}.pickle": 40,
    }
    for file, days in days_since_read.items():
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).touch()
        for path in (tmp_path / file, (tmp_path / file).parent):
            os.utime(path, (now - days * 86400, now - 90 * 86400))
    prune(tmp_path)
    assert [(tmp_path / file).exists() for file in days_since_read] == [False, False, True, True, True]
    assert not (tmp_path / f"old-{name}").exists()


LARGE_MODEL = """
import sys
from sweep.algebra.infections import split
from sweep.algebra.reading import read
from sweep.algebra.system import System
from tests.support import model
if sys.argv[1] == "later":
    read._read = read._at_values = split._infer = None
rates = "S{0}: w*I{0} - b*S{0}*I{0}; I{0}: b*S{0}*I{0} - w*I{0}"
infected = " ".join(f"I{k}" for k in range(24))
scenario = model(infected, ";".join(map(rates.format, range(24))) + "; D: w*I0", "b: 2; w: 1")
system = System.of(scenario)
print(len(system.laws), system.counters, system.rates[0] is system.reading.equations.rates[0])
"""


def test_a_large_model_is_read_once(tmp_path):
    environment = os.environ | {"SWEEP_CACHE_DIR": str(tmp_path)}
    for use in ("first", "later"):
        command = [sys.executable, "-c", LARGE_MODEL, use]
        assert (
            subprocess.check_output(command, env=environment, cwd=ROOT, text=True).strip() == "24 (48,) True"
        )
