"""What a worker is given, how it is prepared from a request, and how it solves one chunk of the grid."""

import functools
import math
import threading
import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sweep.engine.chunking import Block, Layout, shape_of
from sweep.engine.plan import Plan, Request
from sweep.engine.resume import inferred_infections
from sweep.errors import SweepError, SweepWarning
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.version import __version__


@dataclass(frozen=True)
class PreparedModel:
    solver: Solver
    space: ParameterSpace

    @classmethod
    def of(cls, scenario: Scenario, method: str | None = None) -> Self:
        return cls(Solver(scenario, method=method), ParameterSpace.of(scenario))


@dataclass(frozen=True)
class Job:
    """Threads share the driver's model. Other processes get the plan's text and build their own."""

    plan: Plan
    model: PreparedModel | None = field(repr=False)
    version: str = __version__

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.plan, None, self.version)

    def solve(self, block: Block) -> Solutions:
        """The results live in this thread's buffers, until its next call."""
        layout, model = self.plan.layout, self._model()
        inputs, out = _buffers(layout, len(model.space.parameters)).fitted(math.prod(shape_of(block)))
        solutions = model.solver.solve(model.space.columns(block, inputs), branches=layout.branches, out=out)
        model.solver.hide_counters(solutions.equilibrium)
        return solutions

    def _model(self) -> PreparedModel:
        if self.model is not None:
            return self.model
        # Workers that join late have missed the check before the run.
        if self.version != __version__:
            raise SweepError(f"A worker runs episweep {__version__}, but this run uses {self.version}.")
        with _BUILDING:
            return _build(self.plan.scenario, self.plan.name, self.plan.method)


_BUILDING = threading.Lock()


@functools.lru_cache(maxsize=4)
def _build(text: str, name: str, method: str) -> PreparedModel:
    return PreparedModel.of(from_text(text, name=name), method)


class _Buffers:
    def __init__(self, layout: Layout, n_parameters: int) -> None:
        self.made_for = layout, n_parameters
        points = math.prod(layout.chunk)
        self._inputs = np.empty((n_parameters, points))
        self._results = Solutions.empty(points, layout.branches, layout.states, layout.modes)

    def fitted(self, points: int) -> tuple[NDArray[np.float64], Solutions]:
        """Contiguous views for a chunk, which at the grid's edge may be short."""
        arrays = {name: _front(array, points) for name, array in self._results.arrays().items()}
        return _front(self._inputs, points), Solutions(arrays)


def _front(array: NDArray[Any], points: int) -> NDArray[Any]:
    shape = (*array.shape[:-1], points)
    return array.reshape(-1)[: math.prod(shape)].reshape(shape)


_thread = threading.local()


def _buffers(layout: Layout, n_parameters: int) -> _Buffers:
    """This thread's buffers. New ones would cost more in page faults than the kernel takes to fill them."""
    buffers: _Buffers | None = getattr(_thread, "buffers", None)
    if buffers is None or buffers.made_for != (layout, n_parameters):
        buffers = _thread.buffers = _Buffers(layout, n_parameters)
    return buffers


def prepare(request: Request, stored: Plan | None = None) -> Job:
    """Also compiles the kernel, so that a model at fault is refused before anything is written."""
    model = PreparedModel.of(request.scenario, stored.method if stored else None)
    if stored and stored.package_version != __version__:
        warnings.warn(
            f"The store was begun by episweep {stored.package_version} and is finished by {__version__}. "
            "Use --overwrite to have it all from one version.",
            SweepWarning,
            stacklevel=2,
        )
    job = Job(stored or _plan(request, model), model)
    job.solve(tuple(slice(0, 1) for _ in model.space.dimensions))
    return job


def _plan(request: Request, model: PreparedModel) -> Plan:
    scenario, solver = request.scenario, model.solver
    layout = Layout.choose(
        model.space.lengths,
        branches=int(request.max_branches or solver.n_branches) if request.keep == "all" else 0,
        states=len(scenario.compartments),
        modes=solver.n_modes,
        most_points=solver.most_points,
    )
    return Plan(
        name=scenario.name,
        scenario=scenario.to_toml(),
        package_version=__version__,
        method=solver.method,
        guarantee=solver.guarantee,
        inferred_infections=inferred_infections(scenario),
        layout=layout,
        reading=solver.reading,
        notes=solver.notes,
        warnings=solver.warnings,
    )
