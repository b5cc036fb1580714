"""The entry point of the kernels: every equilibrium of a scenario's model, at any batch of parameter values."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache, cached_property, reduce
from threading import Lock

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.budget import SECOND, Budget
from sweep.algebra.conservation import Total
from sweep.algebra.graph import ZERO, Matrix, symbol
from sweep.algebra.infections.checks import warn_of
from sweep.algebra.infections.split import model_doubts
from sweep.algebra.numeric import evaluate
from sweep.algebra.proof.prove import has_route, proved_equilibria
from sweep.algebra.reading.assumptions import Assumptions
from sweep.algebra.reading.common_factors import without_common_factors
from sweep.algebra.reading.special_values import other_readings, zero_matters
from sweep.algebra.system import System
from sweep.arrays import BoolArray, FloatArray, FloatOrArray
from sweep.cache import digest, disk_cached
from sweep.errors import InputError
from sweep.kernels.algebraic.method import Algebraic
from sweep.kernels.batch import OVERFLOWS
from sweep.kernels.method import Method, Problem
from sweep.kernels.plans import ModelPlan, plan_model, program_for
from sweep.kernels.search.method import Numerical
from sweep.kernels.solutions import Solutions, needs_of
from sweep.scenario.grid import Axis
from sweep.scenario.scenario import Scenario
from sweep.variables import FIRST_RELEASED, Regime

# A model gets the first of these that applies to it.
METHODS: dict[str, type[Method]] = {method.name: method for method in (Algebraic, Numerical)}
# Smaller blocks have closed formulas, and too few eigenvalues for a long cluster.
_LARGEST_UNSPLIT = 5
PROOF_WORK = 3 * SECOND  # at one point

_methods: dict[tuple[System, tuple[Total, ...], str | None], Method] = {}
_keys: dict[System, str] = {}
_tied_totals: dict[tuple[object, ...], tuple[Total, ...]] = {}
_lock = Lock()
logger = logging.getLogger("sweep")


class Solver:
    """The solver of one scenario. It is cheap to construct again for the same equations, and safe between threads.

    The model is read at the values of the parameters that have no axis.
    """

    periodic = False

    def __init__(self, scenario: Scenario, method: str | None = None, *, use_ties: bool = True) -> None:
        if method not in (None, *METHODS):
            raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(METHODS)}.")
        self.scenario, self._wanted = scenario, method
        self.system = system = System.of(scenario)
        # This reports a missing total before anything is compiled.
        self._inputs = system.input_formulas(scenario)
        with _lock:
            if system not in _keys:
                key = _key(system)
                name = f"doubts-{key}-{digest(scenario.equations, scenario.definitions, scenario.values)}"
                warn_of(scenario, disk_cached(name, lambda: model_doubts(scenario)))
                _keys[system] = key
            self._totals = self._totals_at_ties() if use_ties else ()
            if (system, self._totals, method) not in _methods:
                _methods[system, self._totals, method] = self._prepare(method)
        self._method = _methods[system, self._totals, method]
        self.method, self.complete = self._method.name, self._method.complete
        self.guarantee, self.most_points = self._method.guarantee, self._method.most_points()
        self.n_branches = self._method.n_branches
        self.n_modes = len(system.independent)
        # In microseconds: a low estimate for one point of a search, from the size of its matrices.
        self.least_work = 2e-4 * self._method.cost * self.n_branches * self.n_modes**2
        self._zero_matters: dict[str, bool] = {}
        self._assumptions = Assumptions(scenario, system)

    def affordable(self, points: int, *, least: int = 1) -> int:
        """Count the points that take as long as `points` would by the fastest method."""
        return max(least, points // self._method.cost)

    def _totals_at_ties(self) -> tuple[Total, ...]:
        """Return the linear totals if fixed parameters that are 0 or equal make more of them, and otherwise none."""
        system, scenario = self.system, self.scenario
        if len(system.independent) <= _LARGEST_UNSPLIT or system.burns_out:
            return ()
        firsts = {0.0: ""}
        fixed = sorted((name, value) for name, value in scenario.values.items() if name not in scenario.grid)
        ties = tuple(
            (name, first) for name, value in fixed if (first := firsts.setdefault(value, name)) != name
        )

        def find() -> tuple[Total, ...]:
            found = system.linear_totals(
                {symbol(name): symbol(first) if first else ZERO for name, first in ties}
            )
            return found if len(found) > len(system.linear_totals({})) + 1 else ()

        if ties and (system, ties) not in _tied_totals:
            _tied_totals[system, ties] = disk_cached(f"totals-{_keys[system]}-{ties}", find)
        return _tied_totals.get((system, ties), ())

    def _prepare(self, method: str | None) -> Method:
        system, key = self.system, _keys[self.system]
        for (*same, _), prepared in _methods.items():
            if same == [system, self._totals] and method == prepared.name:
                return prepared
        plan_key = f"{key}-{self._totals}"
        problem = Problem(
            self.scenario, system, disk_cached(f"model-{plan_key}", self._plan_model), key, plan_key
        )
        # The search cannot hold the state of a closed population fixed.
        for candidate in METHODS.values() if method is None or system.closed else [METHODS[method]]:
            if found := candidate.prepare(problem):
                return found
        raise InputError(f"{self.scenario.name}: these equations do not reduce to polynomials.")

    def _plan_model(self) -> ModelPlan:
        logger.info("First use of the model %s: doing its algebra and compiling it ...", self.scenario.name)
        return plan_model(self.system, self.split_matrix)

    @cached_property
    def split_matrix(self) -> Matrix:
        """Return the matrix whose eigenvalues are reported."""
        return self.system.split_matrix(self._totals or self.system.linear_totals({}))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Say what was assumed in reading the model, for every result to state."""

        def equilibria() -> tuple[FloatArray, BoolArray]:
            found = Solutions.empty(1, self.n_branches, len(self.system.states), self.n_modes)
            self._solve(self._columns({}), found, False)
            return found.equilibrium[:, :, 0], found.stable[:, 0]

        return self._assumptions.notes(equilibria)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._assumptions.warnings

    @property
    def reading(self) -> tuple[str, ...]:
        return self._assumptions.traits

    def solve(
        self,
        values: Mapping[str, ArrayLike],
        *,
        branches: int | None = None,
        exact_fallback: bool = True,
        out: Solutions | None = None,
        keep: Collection[str] | None = None,
    ) -> Solutions:
        """Solve a batch. Each value is a number or an array along the points; the others are the scenario's.

        `branches=0` gives the summary only. `exact_fallback=False` skips exact arithmetic, which takes milliseconds a
        point, and leaves `marginal` the points that would need it. `out` is filled in place of new arrays.
        `keep` names the results that will be read. Only what they need is computed, and the others hold garbage.
        A counter is 0 in the results: `hide_counters` prepares them for a user.
        """
        scenario = self.scenario
        if unknown := values.keys() - scenario.parameters.keys():
            raise KeyError(f"not parameters of {scenario.name}: {sorted(unknown)}")
        if (freed := values.keys() - scenario.grid.keys()) and (
            self._totals or self.system.reading.by_values
        ):
            grid = {**scenario.grid, **{name: Axis((scenario.values[name],)) for name in freed}}
            general = Solver(replace(scenario, grid=grid), self._wanted)
            return general.solve(values, branches=branches, exact_fallback=exact_fallback, out=out, keep=keep)
        given = {name: _column(value) for name, value in values.items()}
        if branches is None:
            by_branch = keep is None or any(each.name in keep for each in FIRST_RELEASED if each.leading)
            branches = self.n_branches * by_branch if out is None else len(out.stable)
        columns = self._columns(given)
        sizes = (_n_points(columns), branches, len(self.system.states), self.n_modes)
        out = out or Solutions.empty(*sizes, settled="settled" in (keep or ()))
        out.require_layout(*sizes)
        out.needs = needs_of(keep)
        self._solve(columns, out, exact_fallback)
        self._solve_special_points(given, exact_fallback, out)
        self._solve_extinctions(given, exact_fallback, out)
        return out

    def disease_free(self, values: Mapping[str, ArrayLike]) -> FloatArray:
        """Return the state at which r0 is taken, as an array (compartment, point)."""
        return np.asarray(self.solve(values).equilibrium[0])

    def of_attractors(self, found: Solutions, names: Collection[str]) -> tuple[FloatArray, FloatArray]:
        """Measure formulas over cycles, in a `periodic` solver only. At an equilibrium they are simply evaluated."""
        raise NotImplementedError

    def all_equilibria(
        self,
        values: Mapping[str, ArrayLike],
        *,
        exact_fallback: bool = True,
        keep: Collection[str] | None = None,
    ) -> Solutions:
        """Solve with as many branches as the points turn out to need."""
        found = self.solve(values, exact_fallback=exact_fallback, keep=keep)
        if found.n_overflowing and len(found.stable):
            branches = int(found.n_equilibria.max()) + 1  # branch 0 is kept for a disease-free state
            return self.solve(values, branches=branches, exact_fallback=exact_fallback, keep=keep)
        return found

    def _columns(self, given: Mapping[str, FloatOrArray]) -> list[FloatOrArray]:
        """Return a number or an array for each of the system's inputs."""
        known = self.scenario.values | dict(given)
        columns = [known[node.name] for node in self.system.parameters]
        columns += map(
            _column, evaluate([self._inputs[node] for node in self.system.inputs[len(columns) :]], known)
        )
        return columns

    def _solve(self, columns: list[FloatOrArray], out: Solutions, exact_fallback: bool) -> Solutions:
        out.n_overflowing = int(
            np.count_nonzero(self._method.solve(columns, out, exact_fallback) & OVERFLOWS)
        )
        return out

    def proved(self, values: Mapping[str, float], budget: Budget | None = None) -> Solutions | None:
        """Return the results at one point, from a list that is proved complete. None if the budget ends first."""
        budget, key = budget or Budget(PROOF_WORK), _keys[self.system]
        if not _can_be_proved(self.system):
            return None
        columns, work = self._columns(values), min(budget.left, PROOF_WORK)
        inputs = {node.name: float(column) for node, column in zip(self.system.inputs, columns, strict=True)}
        name = f"proof-{key}-{digest(list(inputs.values()), work)}"
        found, left = disk_cached(name, lambda: proved_equilibria(self.system, inputs, work))
        budget.left -= work - max(left, 0)
        if found is None:
            return None
        out = Solutions.empty(1, len(found) + 1, len(self.system.states), self.n_modes)
        self._method.judge(columns, [found], out)
        return out

    def _solve_special_points(
        self, given: Mapping[str, FloatOrArray], exact_fallback: bool, out: Solutions
    ) -> None:
        """Read the model again where its equilibria are not isolated, as with no births or deaths."""
        names = {*given, *self.scenario.grid}
        known = self.scenario.values | dict(given)
        zeros = [known[name] == 0 for name in names if self._has_special_zero(name, known[name])]
        if not zeros and out.regime.max(initial=0) < Regime.MARGINAL:
            return
        doubtful = np.flatnonzero(reduce(np.logical_or, zeros, out.regime >= Regime.MARGINAL))
        columns = {name: np.broadcast_to(known[name], out.regime.shape)[doubtful] for name in sorted(names)}
        for there, group in other_readings(self.scenario, self.system, columns):
            other = Solver(there, use_ties=False)
            if other.n_modes <= self.n_modes and other.complete >= self.complete and len(group):
                part = {name: np.ascontiguousarray(column[group]) for name, column in columns.items()}
                found = other._solve(
                    other._columns(part), out.like(len(group), other.n_modes), exact_fallback
                )
                out.put(doubtful[group], found)
                out.n_overflowing += found.n_overflowing

    def _solve_extinctions(
        self, given: Mapping[str, FloatOrArray], exact_fallback: bool, out: Solutions
    ) -> None:
        """Solve again with N/N cancelled, where a population dies out and leaves that in a formula."""
        if out.regime.max(initial=0) < Regime.NO_EQUILIBRIUM or self._cancelled is self.scenario:
            return
        group = np.flatnonzero((out.regime == Regime.NO_EQUILIBRIUM) | (out.regime == Regime.FAILED))
        if len(group) and (other := Solver(self._cancelled, use_ties=False)).n_modes == self.n_modes:
            part = {name: np.broadcast_to(column, out.regime.shape)[group] for name, column in given.items()}
            found = other._solve(other._columns(part), out.like(len(group)), exact_fallback)
            out.put(group, found)
            out.n_overflowing += found.n_overflowing

    @cached_property
    def _cancelled(self) -> Scenario:
        return without_common_factors(self.scenario)

    def _has_special_zero(self, name: str, column: FloatOrArray) -> bool:
        if not self._zero_matters.get(name, True) or np.all(column):
            return False
        if name not in self._zero_matters:
            self._zero_matters[name] = zero_matters(self.scenario, name)
        return self._zero_matters[name]

    def hide_counters(self, states: FloatArray) -> None:
        """Make each counter NaN in an array (branch, state, ...), since it has no value at an equilibrium."""
        states[:, list(self.system.counters)] = np.nan


@cache
def _can_be_proved(system: System) -> bool:
    return disk_cached(f"provable-{_keys[system]}", lambda: has_route(system))


def _key(system: System) -> str:
    """Return the name under which the model's algebra is cached."""
    return digest(
        program_for(system, [*system.equilibrium_equations, *system.new_infections, *system.rates]),
        system.infected,
        system.independent,
        (system.closed, system.burns_out, system.transmits),
        len(system.inputs),
    )


def _column(value: ArrayLike) -> FloatOrArray:
    if isinstance(value, float):
        return value
    array = np.asarray(value, np.float64)
    return np.ascontiguousarray(array) if array.ndim else float(array)


def _n_points(columns: list[FloatOrArray]) -> int:
    shapes = {column.shape for column in columns if isinstance(column, np.ndarray)} or {(1,)}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
        raise ValueError("parameter arrays must be one-dimensional and of one length")
    return int(shape[0])
