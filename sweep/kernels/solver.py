"""The entry point of the kernels: every equilibrium of a scenario's model, at any batch of parameter values."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from threading import Lock

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.algebra.conservation import Total
from sweep.algebra.graph import ZERO, Matrix, symbol
from sweep.algebra.infections.split import check_model
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.assumptions import NOBODY, assumptions, restlessness, special_places
from sweep.algebra.reading.special_values import other_readings
from sweep.algebra.system import System
from sweep.errors import InputError
from sweep.kernels.algebraic.method import Algebraic, Numerical
from sweep.kernels.batch import OVERFLOWS
from sweep.kernels.compiled_model import Column
from sweep.kernels.jit.cache import digest, disk_cached
from sweep.kernels.plans import ModelPlan, plan_given, plan_model, plan_reduction, plan_search, program_for
from sweep.kernels.solutions import Regime, Solutions
from sweep.scenario.model import Axis, Scenario

_METHODS = ("algebraic", "numerical")
# Smaller blocks have closed formulas, and too few eigenvalues for a long cluster.
_LARGEST_UNSPLIT = 5

_methods: dict[tuple[System, tuple[Total, ...], str | None], Algebraic | Numerical] = {}
_keys: dict[System, str] = {}
_tied_totals: dict[tuple[object, ...], tuple[Total, ...]] = {}
_lock = Lock()
logger = logging.getLogger("sweep")


class Solver:
    """Cheap to construct again for the same equations, and safe to share between threads.

    The model is read at the values of the parameters that have no axis.
    """

    def __init__(self, scenario: Scenario, method: str | None = None, *, use_ties: bool = True) -> None:
        if method not in (None, *_METHODS):
            raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(_METHODS)}.")
        self.scenario, self._wanted = scenario, method
        self.system = system = System.of(scenario)
        self._inputs = system.input_formulas(
            scenario
        )  # a missing total is reported before anything is compiled
        with _lock:
            if system not in _keys:
                check_model(scenario)
                _keys[system] = _key(system)
            self._totals = self._totals_at_ties() if use_ties else ()
            if (system, self._totals, method) not in _methods:
                _methods[system, self._totals, method] = self._prepare(method)
        self._method = _methods[system, self._totals, method]
        self.method, self.complete, self.guarantee = (
            self._method.name,
            self._method.complete,
            self._method.guarantee,
        )
        self.n_branches = self._method.n_branches
        self.n_modes = len(system.independent)

    def _totals_at_ties(self) -> tuple[Total, ...]:
        """The linear totals, if there are more of them because fixed parameters are 0 or equal. Otherwise none."""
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

    def _prepare(self, method: str | None) -> Algebraic | Numerical:
        system, key = self.system, _keys[self.system]
        for (*same, _), prepared in _methods.items():
            if same == [system, self._totals] and method == prepared.name:
                return prepared
        model = disk_cached(f"model-{key}-{self._totals}", self._plan_model)
        if method != "numerical" or system.closed:
            if reduction := disk_cached(f"reduction-{key}", lambda: plan_reduction(system)):
                return Algebraic(system, key, model, reduction)
            if system.closed:
                return Algebraic(system, key, model, plan_given(system), complete=False)
            if method == "algebraic":
                raise InputError(f"{self.scenario.name}: these equations do not reduce to polynomials.")
        search = disk_cached(
            f"search-{key}-{self._totals}", lambda: plan_search(self.scenario, system, model)
        )
        return Numerical(system, search)

    def _plan_model(self) -> ModelPlan:
        logger.info("First use of the model %s: doing its algebra and compiling it ...", self.scenario.name)
        return plan_model(self.system, self.split_matrix)

    @cached_property
    def split_matrix(self) -> Matrix:
        """The matrix whose eigenvalues are reported."""
        return self.system.split_matrix(self._totals or self.system.linear_totals({}))

    @cached_property
    def _special_places(self) -> list[tuple[str, Scenario]]:
        return special_places(self.scenario, self.system)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the model, for every result to state."""
        sentences = [*assumptions(self.scenario, self.system), *self._population_notes()]
        for place, there in self._special_places:
            differences = [text for text in assumptions(there, System.of(there)) if text not in sentences]
            sentences.append(
                " ".join([f"Part of the grid, such as {place}, is read in another way.", *differences])
            )
        return tuple(sentences)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Why r0 may mislead, for every result to warn of."""
        scenarios = (self.scenario, *(there for _, there in self._special_places))
        return tuple(filter(None, (restlessness(each, System.of(each)) for each in scenarios)))[:1]

    @cached_property
    def reading(self) -> tuple[str, ...]:
        """Short names for whatever sets this reading apart from a plain one. A store records them."""
        system = self.system
        traits = {
            "closed": system.burns_out,
            "closed with endemic states": system.closed and not system.burns_out,
            "r0 at a stated state": system.given and not system.closed,
            "no infection": not system.transmits,
            "counters": system.counters,
            "shares": system.reading.shares,
            "limits": system.reading.equations.has_limits,
            "special values": (system.reading.by_values and not system.closed) or self._special_places,
        }
        return tuple(name for name, applies in traits.items() if applies)

    def _population_notes(self) -> list[str]:
        """How fast a population in shares grows, or that r0 is taken where there is nobody."""
        system, scenario = self.system, self.scenario
        if system.closed or not system.reading.equations.all_susceptible:
            return []
        found = self._solve({}, self.n_branches, False, None)
        if not system.reading.shares:
            empty = not system.given and not found.equilibrium[0, :, 0].any()
            return [NOBODY] if empty else []
        states = dict(zip(scenario.compartments, found.equilibrium[:, :, 0].T, strict=True))
        endemic = np.flatnonzero(found.stable[1:, 0])[:1] + 1
        sentences = []
        for shares in system.reading.shares:
            rates = np.broadcast_to(evaluate([shares.growth], scenario.values | states)[0], len(found.stable))
            text = f"{rates[0] + 0.0:.6g} per {scenario.time_unit or 'unit of time'} without infection"
            text += "".join(
                f", and {rates[branch] + 0.0:.6g} at the stable endemic state" for branch in endemic
            )
            members = " + ".join(scenario.compartments[index] for index in shares.members)
            sentences.append(f"At the scenario's values, {members} grows at the relative rate {text}.")
        return sentences

    def solve(
        self,
        values: Mapping[str, ArrayLike],
        *,
        branches: int | None = None,
        exact_fallback: bool = True,
        out: Solutions | None = None,
    ) -> Solutions:
        """Each value is a number or one array along the points; other parameters take the scenario's values.

        `branches=0` gives the summary only. `careful=False` skips exact arithmetic, which takes milliseconds a
        point, and leaves `marginal` the points that would need it. `out` is filled in place of new arrays.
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
            return general.solve(values, branches=branches, exact_fallback=exact_fallback, out=out)
        given = {name: _column(value) for name, value in values.items()}
        if branches is None:
            branches = self.n_branches if out is None else len(out.stable)
        out = self._solve(given, branches, exact_fallback, out)
        self._solve_special_points(given, exact_fallback, out)
        return out

    def _solve(
        self, given: Mapping[str, Column], branches: int, exact_fallback: bool, out: Solutions | None
    ) -> Solutions:
        known = self.scenario.values | dict(given)
        columns = [known[node.name] for node in self.system.parameters]
        columns += map(
            _column, evaluate([self._inputs[node] for node in self.system.inputs[len(columns) :]], known)
        )
        shapes = {column.shape for column in columns if isinstance(column, np.ndarray)} or {(1,)}
        if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
            raise ValueError("parameter arrays must be one-dimensional and of one length")
        sizes = (shape[0], branches, len(self.system.states), self.n_modes)
        out = out or Solutions.empty(*sizes)
        out.require_layout(*sizes)
        out.n_overflowing = int(
            np.count_nonzero(self._method.solve(columns, out, exact_fallback) & OVERFLOWS)
        )
        return out

    def _solve_special_points(
        self, given: Mapping[str, Column], exact_fallback: bool, out: Solutions
    ) -> None:
        """Where the equilibria are not isolated, as with no births or deaths, read the model again."""
        if out.regime.max(initial=0) < Regime.MARGINAL:
            return
        doubtful = np.flatnonzero(out.regime >= Regime.MARGINAL)
        names = {*given, *self.scenario.grid}
        known = self.scenario.values | dict(given)
        columns = {name: np.broadcast_to(known[name], out.regime.shape)[doubtful] for name in sorted(names)}
        for there, group in other_readings(self.scenario, self.system, columns):
            other = Solver(there, use_ties=False)
            if other.n_modes <= self.n_modes and other.complete >= self.complete and len(group):
                part = {name: np.ascontiguousarray(column[group]) for name, column in columns.items()}
                found = other._solve(part, len(out.stable), exact_fallback, None)
                out.put(doubtful[group], found)
                out.n_overflowing += found.n_overflowing

    def hide_counters(self, states: NDArray[np.float64]) -> None:
        """Make each counter NaN in an array (branch, state, ...), since it has no value at an equilibrium."""
        states[:, list(self.system.counters)] = np.nan


def _key(system: System) -> str:
    """What the model's algebra is cached under."""
    return digest(
        program_for(system, [*system.equilibrium_equations, *system.new_infections, *system.rates]),
        system.infected,
        system.independent,
        (system.closed, system.burns_out, system.transmits),
        len(system.inputs),
    )


def _column(value: ArrayLike) -> Column:
    if isinstance(value, float):
        return value
    array = np.asarray(value, np.float64)
    return np.ascontiguousarray(array) if array.ndim else float(array)
