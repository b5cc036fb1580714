"""What a command leaves undone, so that it starts soon."""

import pytest

import sweep
from tests.support import ROOT, run_command

FOR_SOLVING = {"numpy", "scipy", "numba", "llvmlite", "flint", "dask", "numcodecs"}
FOR_OTHER_WORK = {"sympy", "xarray", "zarr", "pandas", "distributed"}
FOR_DRAWING = {"holoviews", "bokeh", "panel", "matplotlib"}


def traced(*arguments, cwd=None):
    """The packages that a command imports, and its notices."""
    result = run_command(*arguments, cwd=cwd, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0, result.stderr
    lines = result.stderr.splitlines()
    imports = [line for line in lines if line.startswith("import time:")]
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports}
    return packages, [line for line in lines if line not in imports]


@pytest.mark.parametrize("command", ["--help", "--version", "list", "run --help", "plot --help"])
def test_help_and_list_import_no_heavy_library(command):
    packages, _ = traced(*command.split())
    assert "typer" in packages
    assert packages & (FOR_SOLVING | FOR_OTHER_WORK | FOR_DRAWING) == set()


@pytest.mark.parametrize(
    ("source", "method"),
    [("seirs-saturated", "algebraic"), (ROOT / "tests" / "models" / "power-incidence.toml", "numerical")],
    ids=["algebraic", "numerical"],
)
def test_a_warm_run_on_other_values_does_no_algebra(source, method, tmp_path):
    scenario = sweep.load(source)
    fixed = {name: axis.middle for name, axis in scenario.grid.items()}
    assert sweep.run(scenario.replace(**fixed)).method == method
    settings = [f"--set={name}={0.9 * value}:{1.1 * value + 0.01}:2" for name, value in fixed.items()]
    packages, notices = traced("run", source, *settings, cwd=tmp_path)
    assert "numba" in packages
    assert packages & (FOR_OTHER_WORK | FOR_DRAWING) == set()
    assert [notice.split()[0] for notice in notices] == ["Sweeping"]
