"""What a worker is given, how it is prepared from a request, and how it solves one chunk of the grid."""

import math
import threading
import warnings
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import FloatArray
from sweep.engine.chunking import Block, Layout, shape_of
from sweep.engine.computation import Computation, Results
from sweep.engine.coordinates import coordinates, table_attributes
from sweep.engine.options import TimeOptions
from sweep.engine.plan import Plan, Request, format_version
from sweep.engine.resume import inferred_infections
from sweep.errors import SweepError, SweepWarning
from sweep.kernels.sample_check import SampleCheck, check_sample
from sweep.kernels.solutions import Solutions
from sweep.objects import StorePath
from sweep.scenario.dimension import Dimension
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.samples.stored import ATTRIBUTES, with_store_tables
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.variables import Variable
from sweep.version import __version__


@dataclass(frozen=True)
class PreparedModel:
    computation: Computation
    space: ParameterSpace

    @classmethod
    def of(
        cls, scenario: Scenario, variables: Iterable[Variable], time: TimeOptions, method: str | None
    ) -> Self:
        names = [variable.name for variable in variables]
        return cls(Computation(scenario, names, time, method), ParameterSpace.of(scenario))


@dataclass(frozen=True)
class Job:
    """Threads share the driver's model. Other processes get the plan's text and build their own.

    They read the cases and samples from `store` if there is one, so that no task has to carry them.
    """

    plan: Plan
    model: PreparedModel | None = field(repr=False)
    version: str = __version__
    tables: tuple[Dimension, ...] = field(default=(), repr=False)
    store: StorePath | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.plan, None, self.version, () if self.store else self.tables, self.store)

    def solve(self, block: Block) -> Results:
        """The results live in this thread's buffers, until its next call."""
        model = self._model()
        buffers = _buffers(
            self.plan.layout, len(model.space.parameters), "settled" in model.computation.needs
        )
        inputs, out = buffers.fitted(math.prod(shape_of(block)))
        return model.computation.at(model.space.columns(block, inputs), out)

    def _model(self) -> PreparedModel:
        if self.model is not None:
            return self.model
        # Workers that join late have missed the check before the run.
        if self.version != __version__:
            raise SweepError(f"A worker runs episweep {__version__}, but this run uses {self.version}.")
        with _BUILDING:
            known = next((model for plan, model in _built if plan == self.plan), None)
            if known is None:
                _built.append((self.plan, known := self._build()))
            return known

    def _build(self) -> PreparedModel:
        plan = self.plan
        scenario = from_text(plan.scenario, name=plan.name)
        if self.store:
            scenario = with_store_tables(scenario, plan.tables, self.store)
        else:
            tables: dict[str, Any] = {ATTRIBUTES[table.name]: table for table in self.tables}
            scenario = replace(scenario, **tables)
        return PreparedModel.of(scenario, plan.layout.variables, plan.time, plan.method)


_BUILDING = threading.Lock()
_built: deque[tuple[Plan, PreparedModel]] = deque(maxlen=4)


class _Buffers:
    def __init__(self, layout: Layout, n_parameters: int, settled: bool) -> None:
        self.made_for = layout, n_parameters, settled
        points = math.prod(layout.chunk)
        self._inputs = np.empty((n_parameters, points))
        self._results = Solutions.empty(points, layout.branches, layout.states, layout.modes, settled)

    def fitted(self, points: int) -> tuple[FloatArray, Solutions]:
        """Contiguous views for a chunk, which at the grid's edge may be short."""
        arrays = {name: _front(array, points) for name, array in self._results.arrays().items()}
        return _front(self._inputs, points), Solutions(arrays)


def _front(array: NDArray[Any], points: int) -> NDArray[Any]:
    shape = (*array.shape[:-1], points)
    return array.reshape(-1)[: math.prod(shape)].reshape(shape)


_thread = threading.local()


def _buffers(layout: Layout, n_parameters: int, settled: bool) -> _Buffers:
    """This thread's buffers. New ones would cost more in page faults than the kernel takes to fill them."""
    buffers: _Buffers | None = getattr(_thread, "buffers", None)
    if buffers is None or buffers.made_for != (layout, n_parameters, settled):
        buffers = _thread.buffers = _Buffers(layout, n_parameters, settled)
    return buffers


def prepare(request: Request, stored: Plan | None = None) -> Job:
    """Also compiles the kernel, so that a model at fault is refused before anything is written."""
    model = PreparedModel.of(
        request.scenario, request.variables, request.time, stored.method if stored else None
    )
    if stored and stored.package_version != __version__:
        warnings.warn(
            f"The store was begun by episweep {stored.package_version} and is finished by {__version__}. "
            "Use --overwrite to have it all from one version.",
            SweepWarning,
            stacklevel=2,
        )
    job = Job(stored or _plan(request, model), model, tables=request.scenario.tables)
    job.solve(tuple(slice(0, 1) for _ in model.space.dimensions))
    return job


def _plan(request: Request, model: PreparedModel) -> Plan:
    scenario, computation, solver = request.scenario, model.computation, model.computation.solver
    layout = Layout.choose(
        model.space.lengths,
        branches=int(request.max_branches or solver.n_branches) if "equilibrium" in computation.needs else 0,
        states=len(scenario.compartments),
        modes=solver.n_modes,
        most_points=computation.most_points,
        variables=request.variables,
    )
    labels = [name for name, each in coordinates(scenario, layout).items() if name != each.dimension]
    layout = replace(layout, labels=tuple(labels))
    check = (
        check_sample(solver, model.space) if "regime" in computation.needs else SampleCheck(solver.guarantee)
    )
    return Plan(
        name=scenario.name,
        scenario=scenario.to_toml(),
        package_version=__version__,
        method=solver.method,
        guarantee=check.guarantee,
        inferred_infections=inferred_infections(scenario),
        layout=layout,
        reading=solver.reading,
        notes=computation.notes,
        warnings=(*computation.warnings, *check.warnings),
        format_version=format_version(scenario, layout),
        until=request.time.until,
        tables=table_attributes(scenario, layout),
    )
