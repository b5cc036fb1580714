"""What is compiled, when, and into what."""

import os
import re
import subprocess
import sys

import llvmlite.binding
import numba
import pytest

from sweep import cache
from sweep.kernels.algebraic import kernel as algebraic
from sweep.kernels.jit.compile import generated_function
from sweep.kernels.jit.memory import numba_type
from sweep.kernels.linalg.spectrum import spectrum
from sweep.kernels.plans import plan_model
from sweep.kernels.solver import Solver
from tests.kernels.models import load
from tests.support import ROOT

WARM_RUN = """
import sys, numba.core.compiler, sweep, sweep.kernels.solver as solver, sweep.kernels.algebraic.method as method
def forbidden(*arguments, **keywords):
    sys.exit("a warm run compiled or did algebra")
numba.core.compiler.compile_extra = solver.plan_model = method.plan_reduction = forbidden
result = solver.Solver(sweep.load("sirs-saturated").replace(alpha=3.21)).solve({"beta": [0.11, 0.23, 0.37]})
print(len(result.r0), "sympy" in sys.modules)
"""


def test_new_values_and_axes_need_no_algebra_and_no_compiler():
    Solver(load("sirs-saturated")).solve({})
    done = subprocess.run([sys.executable, "-c", WARM_RUN], capture_output=True, text=True, cwd=ROOT)
    assert (done.stdout.split(), done.stderr) == (["3", "False"], "")


DIGESTS = """
import hashlib, numpy, sweep.kernels.solver as solver, tests.kernels.models as models
scenario = models.load("seir-masks")
for method in ("algebraic", "numerical"):
    result = solver.Solver(scenario, method).solve(models.random_values(scenario, 3000, decades=2))
    content = b"".join(numpy.nan_to_num(array).tobytes() for array in result.arrays().values())
    print(hashlib.sha256(content).hexdigest())
"""


def test_the_process_that_compiles_gets_the_same_digits_as_later_ones(tmp_path):
    environment = os.environ | {"SWEEP_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", DIGESTS], cwd=ROOT, env=environment) for _ in range(2)
    )
    assert len(cold.split()) == 2
    assert cold == warm


@pytest.mark.skipif(
    not llvmlite.binding.get_host_cpu_features().get("avx2"), reason="the check reads x86 vector instructions"
)
@pytest.mark.parametrize("part", ["eigenvalues", "roots", "jacobian"])
def test_the_arithmetic_is_in_vector_instructions(part):
    solver = Solver(load("seirs-saturated"))
    source = plan_model(solver.system, solver.split_matrix).endemic.program.source()
    function = {
        "eigenvalues": spectrum,
        "roots": algebraic.locate,
        "jacobian": generated_function(source, "evaluate"),
    }[part]
    kinds = [numba_type(kind) for name, kind in function.__annotations__.items() if name != "return"]
    # Code loaded from the cache has no assembly, so this compiles afresh.
    assembly = numba.cfunc(numba.void(*kinds), error_model="numpy", _nrt=False)(
        function
    )._library.get_asm_str()
    packed = re.findall(r"\bv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)pd\s.*%[yz]mm", assembly)
    scalar = re.findall(r"\bv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)sd\s", assembly)
    assert len(packed) > 20 + 20 * len(scalar)


@pytest.fixture
def choosing_a_folder():
    cache.cache_root.cache_clear()
    yield
    cache.cache_root.cache_clear()


def test_a_cache_folder_that_cannot_be_made_falls_back_to_another(choosing_a_folder, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path / "file" / "chosen"))
    monkeypatch.setattr(cache, "user_cache_path", lambda name: tmp_path / "file" / "home")
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    assert cache.cache_root().parent == tmp_path
    assert cache.cache_root().stat().st_mode & 0o077 == 0


def test_damaged_algebra_is_done_again(choosing_a_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path))
    assert cache.disk_cached("plan", lambda: "first") == "first"
    assert cache.disk_cached("plan", lambda: "second") == "first"
    (stored,) = (path for path in tmp_path.rglob("*.pickle") if b"first" in path.read_bytes())
    stored.write_bytes(stored.read_bytes()[:5])
    assert cache.disk_cached("plan", lambda: "third") == "third"
