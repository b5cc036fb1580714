"""The kernels' one door: every equilibrium of a scenario's model, at any batch of parameter values."""

import logging
from collections.abc import Mapping
from threading import Lock

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.splitting import check_model
from sweep.algebra.system import System
from sweep.errors import InputError
from sweep.kernels.assessment import OVERFLOWS
from sweep.kernels.cache import digest, remembered
from sweep.kernels.machine import Column
from sweep.kernels.methods import Algebraic, Numerical
from sweep.kernels.plans import ModelPlan, plan_model, plan_reduction, plan_search, program_for
from sweep.kernels.solutions import Solutions
from sweep.scenario.model import Scenario

_GUARANTEES = {
    "algebraic": "The equations reduce to polynomials, so every non-negative equilibrium is found.",
    "numerical": "Equilibria come from a deterministic search. Each one is verified, but finding all of them is "
    "not guaranteed.",
}
_CLOSED = "The population is closed: only the stated disease-free state is considered."

_methods: dict[tuple[System, str | None], Algebraic | Numerical] = {}
_lock = Lock()
logger = logging.getLogger("sweep")


class Solver:
    """Cheap to construct again for the same equations, and safe to share between threads."""

    def __init__(self, scenario: Scenario, method: str | None = None) -> None:
        self.scenario = scenario
        self.system = System.of(scenario)
        self.system.input_values(scenario, {})  # missing totals are reported before anything is compiled
        with _lock:
            if (self.system, method) not in _methods:
                _methods[self.system, method] = self._prepare(method)
        self._method = _methods[self.system, method]
        self.complete = isinstance(self._method, Algebraic)
        self.method = "algebraic" if self.complete else "numerical"
        self.guarantee = _CLOSED if self.system.closed else _GUARANTEES[self.method]
        self.n_branches = self._method.n_branches
        self.n_modes = len(self.system.modes)

    def _prepare(self, method: str | None) -> Algebraic | Numerical:
        system = self.system
        if method not in (None, *_GUARANTEES):
            raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(_GUARANTEES)}.")
        known = [prepared for (other, _), prepared in _methods.items() if other is system]
        if not known:
            check_model(self.scenario)
        for prepared in known:
            if method == type(prepared).__name__.lower():
                return prepared
        key = digest(
            program_for(system, [*system.steady, *system.arrivals, *system.rates]),
            system.infected,
            system.closed,
            len(system.inputs),
        )
        model = remembered(f"model-{key}", self._plan_model)
        if method != "numerical" or system.closed:
            if reduction := remembered(f"reduction-{key}", lambda: plan_reduction(system)):
                return Algebraic(system, key, model, reduction)
            if method == "algebraic":
                raise InputError(f"{self.scenario.name}: these equations do not reduce to polynomials.")
        return Numerical(system, remembered(f"search-{key}", lambda: plan_search(self.scenario, model)))

    def _plan_model(self) -> ModelPlan:
        logger.info("First use of the model %s: doing its algebra and compiling it ...", self.scenario.name)
        return plan_model(self.system)

    def solve(
        self,
        values: Mapping[str, ArrayLike],
        *,
        branches: int | None = None,
        careful: bool = True,
        out: Solutions | None = None,
    ) -> Solutions:
        """Each value is a number or one array along the points; other parameters take the scenario's values.

        `branches=0` gives the summary only. `careful=False` skips exact arithmetic, which takes milliseconds a
        point, and leaves `marginal` the points that would need it. `out` is filled in place of new arrays.
        """
        if unknown := values.keys() - self.scenario.parameters.keys():
            raise KeyError(f"not parameters of {self.scenario.name}: {sorted(unknown)}")
        inputs = self.system.input_values(
            self.scenario, {name: _column(value) for name, value in values.items()}
        )
        columns = [_column(inputs[node.name]) for node in self.system.inputs]
        shapes = {column.shape for column in columns if isinstance(column, np.ndarray)} or {(1,)}
        if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
            raise ValueError("parameter arrays must be one-dimensional and of one length")
        if branches is None:
            branches = self.n_branches if out is None else len(out.stable)
        sizes = (shape[0], branches, len(self.system.states), self.n_modes)
        out = out or Solutions.empty(*sizes)
        out.require_layout(*sizes)
        doubts = self._method.solve(columns, out, careful)
        out.n_overflowing = int(np.count_nonzero(doubts & OVERFLOWS))
        return out


def _column(value: ArrayLike) -> Column:
    if isinstance(value, float):
        return value
    array = np.asarray(value, np.float64)
    return np.ascontiguousarray(array) if array.ndim else float(array)
