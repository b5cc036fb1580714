"""The two methods, each with its route for the points that the first pass cannot settle."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, lru_cache
from threading import Lock
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.faces import coefficients_of
from sweep.algebra.graph import Node, dependents
from sweep.algebra.reduction.exact import exact_equilibria
from sweep.algebra.reduction.polynomials import PolynomialSystem
from sweep.algebra.reduction.reduce import Fixed, polynomial_forms
from sweep.algebra.system import System
from sweep.kernels.batch import NEEDS_DIGITS, NEEDS_FORMULAS, NEEDS_SIGNS, ON_A_BIFURCATION
from sweep.kernels.compiled_model import Column, CompiledModel
from sweep.kernels.jit.cache import digest, disk_cached
from sweep.kernels.jit.interpreter import ArrayFunction, tape_of
from sweep.kernels.plans import ModelPlan, ReductionPlan, plan_reduction
from sweep.kernels.search.method import Locator, algebraic_locator, given_locator, numerical_locator
from sweep.kernels.solutions import Regime, Solutions

Indices: TypeAlias = NDArray[np.intp]
StatusFlags: TypeAlias = NDArray[np.uint8]
Key = TypeVar("Key", bound=Hashable)
Built = TypeVar("Built")

_IN_DOUBT = NEEDS_FORMULAS | NEEDS_SIGNS | NEEDS_DIGITS

_EVERY_ONE = "The equations reduce to polynomials, so every non-negative equilibrium is found."
_BURNS_OUT = "The population is closed: only the stated disease-free state is considered."
_NOT_SOUGHT = (
    "Only the stated disease-free state is considered. The susceptible are replaced, so endemic states may exist, "
    "but they are not sought."
)


class _Points:
    """A batch and its results, parts of which can be solved again."""

    def __init__(
        self, compiled: CompiledModel, columns: Sequence[Column], out: Solutions, status_flags: StatusFlags
    ) -> None:
        self._compiled, self._columns, self.out, self.status_flags = compiled, columns, out, status_flags

    def inputs(self, indices: Indices) -> NDArray[np.float64]:
        table = np.empty((len(self._columns), len(indices)))
        for row, column in zip(table, self._columns, strict=True):
            row[:] = column[indices] if isinstance(column, np.ndarray) else column
        return table

    def solve(self, locator: Locator, indices: Indices) -> None:
        if len(indices) == len(self.status_flags):
            self.status_flags[:] = self._compiled.run(locator, self._columns, self.out)
            return
        branches, states, _ = self.out.equilibrium.shape
        part = Solutions.empty(len(indices), branches, states, self.out.eigenvalues.shape[1])
        self.status_flags[indices] = self._compiled.run(locator, list(self.inputs(indices)), part)
        self.out.put(indices, part)

    def by_zeros(self, formula: ArrayFunction, indices: Indices) -> Iterator[tuple[tuple[int, ...], Indices]]:
        """The points, grouped by which of the formula's outputs are zero."""
        zero = formula(self.inputs(indices)) == 0
        while len(indices):
            alike = (zero == zero[:, :1]).all(axis=0)
            yield tuple(np.flatnonzero(zero[:, 0]).tolist()), indices[alike]
            indices, zero = indices[~alike], zero[:, ~alike]


def _once(build: Callable[[Key], Built]) -> Callable[[Key], Built]:
    """Each result is built by one thread, while the others wait."""
    cached, lock = lru_cache(maxsize=1024)(build), Lock()

    def get(key: Key) -> Built:
        with lock:
            return cached(key)

    return get


def _unsettled(status_flags: StatusFlags) -> Indices:
    marginal = ((status_flags & ON_A_BIFURCATION) != 0) & ((status_flags & NEEDS_FORMULAS) == 0)
    return np.flatnonzero(((status_flags & _IN_DOUBT) != 0) & ~marginal)


class _Formulas:
    """One reduction, and those derived anew for the planes where its relations are zero."""

    def __init__(self, system: System, key: str, reduction: ReductionPlan, fixed: Fixed = ()) -> None:
        def special(zeros: tuple[int, ...]) -> Locator | None:
            name = "-".join(map(str, ("reduction", key, *zeros)))
            plan = disk_cached(name, lambda: plan_reduction(system, zeros, fixed)) if zeros else reduction
            return None if plan is None else algebraic_locator(plan, tape_of)

        self._relations = ArrayFunction(reduction.relations, system.inputs)
        self._locators = _once(special)

    def solve(self, points: _Points, indices: Indices, *, planes_only: bool = False) -> None:
        for zeros, alike in points.by_zeros(self._relations, indices):
            if (zeros or not planes_only) and (locator := self._locators(zeros)):
                points.solve(locator, alike)


class Algebraic:
    """General formulas; then those for planes of the grid; then those for its fixed values; then exact arithmetic."""

    name = "algebraic"

    def __init__(
        self, system: System, key: str, model: ModelPlan, reduction: ReductionPlan, *, complete: bool = True
    ) -> None:
        """Unless it is `complete`, the reduction holds only the state of a closed population."""
        self._system, self._key, self.complete = system, key, complete
        self._only_given = system.burns_out or not complete
        self.guarantee = _BURNS_OUT if system.burns_out else _EVERY_ONE if complete else _NOT_SOUGHT
        self._compiled = CompiledModel(system, model, searching=False)
        self._general = algebraic_locator(reduction, self._compiled.hot_tape)
        self._symbolic = _Formulas(system, key, reduction)
        self._by_fixed_values = _once(self._formulas_at)
        self.n_branches = reduction.n_branches

    def solve(self, columns: Sequence[Column], out: Solutions, exact_fallback: bool) -> StatusFlags:
        points = _Points(self._compiled, columns, out, self._compiled.run(self._general, columns, out))
        slow = np.flatnonzero((points.status_flags & _IN_DOUBT) != 0)
        out.n_slow = len(slow)
        if self._only_given:
            out.regime[slow] = Regime.FAILED
        elif len(slow):
            self._symbolic.solve(points, slow, planes_only=True)
            if exact_fallback:
                self._solve_with_fixed_values(
                    points, slow[(points.status_flags[slow] & NEEDS_FORMULAS) != 0], columns
                )
                self._solve_exactly(points, slow[_unsettled(points.status_flags[slow])])
        return points.status_flags

    def _solve_with_fixed_values(self, points: _Points, indices: Indices, columns: Sequence[Column]) -> None:
        """Round values can meet a nonlinear relation, such as a * b = 1, and so spoil a whole sweep's formulas."""
        swept = [node for node, column in zip(self._system.inputs, columns, strict=True) if np.ndim(column)]
        if not (swept and len(indices)):
            return
        _, atoms, formula = self._forms
        varying, values = dependents(atoms, swept), formula(points.inputs(indices[:1]))[:, 0].tolist()
        fixed = tuple(pair for pair in zip(atoms, values, strict=True) if pair[0] not in varying)
        if (
            fixed
            and all(np.isfinite(value) for _, value in fixed)
            and (formulas := self._by_fixed_values(fixed))
        ):
            formulas.solve(points, indices)

    def _formulas_at(self, fixed: Fixed) -> _Formulas | None:
        key = digest(self._key, [dict(fixed).get(atom) for atom in self._forms[1]])
        plan = disk_cached(f"reduction-{key}", lambda: plan_reduction(self._system, (), fixed))
        return None if plan is None else _Formulas(self._system, key, plan, fixed)

    @cached_property
    def _forms(self) -> tuple[list[PolynomialSystem], list[Node], ArrayFunction]:
        forms = list(polynomial_forms(self._system))
        atoms = list({atom: None for form in forms for atom in form.atoms})
        return forms, atoms, ArrayFunction(atoms, self._system.inputs)

    def _solve_exactly(self, points: _Points, indices: Indices) -> None:
        if not len(indices):
            return
        forms, atoms, formula = self._forms
        results = [
            exact_equilibria(forms, dict(zip(atoms, values, strict=True)))
            if np.isfinite(values).all()
            else None
            for values in formula(points.inputs(indices)).T
        ]
        found = [result.states if result else [] for result in results]
        if self._system.closed:
            stated = points.inputs(indices)[-len(self._system.given) :].T.tolist()
            found = [[state, *others] for state, others in zip(stated, found, strict=True)]
        points.solve(given_locator(self._system, found), indices)
        for index, result in zip(indices, results, strict=True):
            if result is None or result.continuum:
                points.out.regime[index] = Regime.MARGINAL if result else Regime.FAILED


class Numerical:
    """A search of each face. Coefficients that are zero can split a face, so points are grouped by those."""

    name = "numerical"
    complete = False
    guarantee = (
        "Equilibria come from a deterministic search. Each one is verified, but finding all of them is not "
        "guaranteed."
    )

    def __init__(self, system: System, model: ModelPlan) -> None:
        self._system = system
        self._compiled = CompiledModel(system, model, searching=True)
        coefficients = coefficients_of(system)
        self._coefficients = ArrayFunction(coefficients, system.inputs)

        def locator(zeros: tuple[int, ...]) -> Locator | None:
            return numerical_locator(system, [coefficients[i] for i in zeros])

        self._locators = _once(locator)
        general = self._locators(())
        self.n_branches = min(general.expected_branches, 8) if general else 1

    def solve(self, columns: Sequence[Column], out: Solutions, exact_fallback: bool) -> StatusFlags:
        points = _Points(self._compiled, columns, out, np.zeros(len(out.r0), np.uint8))
        for zeros, indices in points.by_zeros(self._coefficients, np.arange(len(out.r0))):
            locator = self._locators(zeros)
            points.solve(locator or given_locator(self._system, [[]] * len(indices)), indices)
            if locator is None:
                out.regime[indices] = Regime.FAILED
        out.n_slow = 0
        return points.status_flags
