"""The memory that the kernels declare is the memory that they use."""

from dataclasses import replace

import pytest

from sweep import SweepError
from sweep.kernels import compiled_model
from sweep.kernels.jit import memory
from sweep.kernels.solver import Solver
from tests.kernels.models import OPEN_MODELS, SEARCHED, load, random_values


def solve_in_new_memory(name, method):
    solver = Solver(load(name), method)
    solver._method._compiled._idle.clear()
    try:
        return solver.solve(random_values(solver.scenario, 16 if name in SEARCHED else 200, decades=2))
    finally:
        solver._method._compiled._idle.clear()


@pytest.fixture(autouse=True)
def wide_guards(monkeypatch):
    monkeypatch.setattr(memory, "_GUARD_ROWS", 20_000)


@pytest.mark.parametrize("method", [None, "numerical"])
@pytest.mark.parametrize("name", OPEN_MODELS)
def test_no_kernel_writes_past_its_memory(name, method):
    assert solve_in_new_memory(name, method).regime.all()


def test_an_overrun_is_caught(monkeypatch):
    solver = Solver(load("seirs-saturated"))
    locator = solver._method._general
    monkeypatch.setattr(solver._method, "_general", replace(locator, n_scratch=locator.n_scratch // 8))
    monkeypatch.setattr(compiled_model, "sweep_rows", lambda sizes: 0)
    with pytest.raises(SweepError, match="wrote past its memory"):
        solve_in_new_memory("seirs-saturated", None)
