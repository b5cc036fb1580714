"""The algebraic method, with its steps for the points that the general formulas cannot settle."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Self

import numpy as np

from sweep.algebra.budget import SECOND, Budget, NoReduction
from sweep.algebra.graph import Node, dependents
from sweep.algebra.reduction.exact import exact_equilibria
from sweep.algebra.reduction.polynomials import PolynomialSystem
from sweep.algebra.reduction.reduce import Fixed, polynomial_forms
from sweep.algebra.system import System
from sweep.arrays import FloatOrArray, IndexArray
from sweep.cache import digest, disk_cached
from sweep.kernels.algebraic.kernel import CaseRecord, ReductionRecord, case_rows, locate
from sweep.kernels.algebraic.plan import ReductionPlan, plan_given, plan_reduction
from sweep.kernels.batch import NEEDS_DIGITS, NEEDS_FORMULAS, NEEDS_SIGNS, ON_A_BIFURCATION
from sweep.kernels.compiled_model import CompiledModel, Locator
from sweep.kernels.given import given_locator
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import ArrayFunction, Tape, tape_of
from sweep.kernels.jit.program import Program
from sweep.kernels.method import Method, PointBatch, Problem, StatusFlags, built_once
from sweep.kernels.plans import ModelPlan
from sweep.kernels.solutions import Solutions
from sweep.kernels.workspace import Sizes
from sweep.variables import Regime

_IN_DOUBT = NEEDS_FORMULAS | NEEDS_SIGNS | NEEDS_DIGITS
_EXACT_WORK = 5 * SECOND
_LARGEST = 1e150  # products of such values overflow, so no exact equilibrium could be judged

_EVERY_ONE = "The equations reduce to polynomials, so every non-negative equilibrium is found."
_BURNS_OUT = "The population is closed: only the stated disease-free state is considered."
_NOT_SOUGHT = (
    "Only the stated disease-free state is considered. The susceptible are replaced, so endemic states may exist, "
    "but they are not sought."
)


def _unsettled(status_flags: StatusFlags) -> IndexArray:
    marginal = ((status_flags & ON_A_BIFURCATION) != 0) & ((status_flags & NEEDS_FORMULAS) == 0)
    return np.flatnonzero(((status_flags & _IN_DOUBT) != 0) & ~marginal)


def _planned(name: str, system: System, zeros: tuple[int, ...], fixed: Fixed) -> ReductionPlan | None:
    """Derive formulas for special values. Fixed ones can have any number of digits, so those have a budget."""
    with suppress(NoReduction), Budget(_EXACT_WORK if fixed else math.inf).applied():
        return disk_cached(name, lambda: plan_reduction(system, zeros, fixed))
    return None


class _Formulas:
    """One reduction, and those derived anew for the planes where its relations are zero."""

    def __init__(
        self, system: System, sizes: Sizes, key: str, reduction: ReductionPlan, fixed: Fixed = ()
    ) -> None:
        def special(zeros: tuple[int, ...]) -> Locator | None:
            name = "-".join(map(str, ("reduction", key, *zeros)))
            plan = _planned(name, system, zeros, fixed) if zeros else reduction
            return None if plan is None else _locator(plan, sizes, tape_of)

        self._relations = ArrayFunction(reduction.relations, system.inputs)
        self._locators, self._n_guarding = built_once(special), reduction.n_guarding

    def solve(self, points: PointBatch, indices: IndexArray, *, planes_only: bool = False) -> None:
        for zeros, alike in points.by_zeros(self._relations, indices):
            # Few of the zeros usually matter, and each new combination of them costs an elimination.
            guarding = tuple(number for number in zeros if number < self._n_guarding)
            if guarding and guarding != zeros and (locator := self._locators(guarding)):
                points.solve(locator, alike)
                alike = alike[(points.status_flags[alike] & _IN_DOUBT) != 0]
            if len(alike) and (zeros or not planes_only) and (locator := self._locators(zeros)):
                points.solve(locator, alike)


class Algebraic(Method):
    """Equilibria as roots of polynomials.

    Points in doubt go on to formulas for the planes where a relation is 0, then to formulas for the sweep's fixed
    values, and last to exact arithmetic.
    """

    name = "algebraic"
    exhaustive = True

    def __init__(
        self, system: System, key: str, model: ModelPlan, reduction: ReductionPlan, *, complete: bool = True
    ) -> None:
        """Compile the reduction. Unless it is `complete`, it holds only the state of a closed population."""
        self._system, self._key, self.complete = system, key, complete
        self._only_given = system.burns_out or not complete
        self.guarantee = _BURNS_OUT if system.burns_out else _EVERY_ONE if complete else _NOT_SOUGHT
        self._compiled = CompiledModel(system, model, searching=False)
        self._general = _locator(reduction, self._compiled.sizes, self._compiled.hot_tape)
        self._symbolic = _Formulas(system, self._compiled.sizes, key, reduction)
        self._by_fixed_values = built_once(self._formulas_at)
        self.n_branches = reduction.n_branches

    @classmethod
    def prepare(cls, problem: Problem) -> Self | None:
        system, key = problem.system, problem.key
        if reduction := disk_cached(f"reduction-{key}", lambda: plan_reduction(system)):
            return cls(system, key, problem.plan, reduction)
        return cls(system, key, problem.plan, plan_given(system), complete=False) if system.closed else None

    def solve(self, columns: Sequence[FloatOrArray], out: Solutions, exact_fallback: bool) -> StatusFlags:
        points = PointBatch(self._compiled, columns, out, self._compiled.run(self._general, columns, out))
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

    def _solve_with_fixed_values(
        self, points: PointBatch, indices: IndexArray, columns: Sequence[FloatOrArray]
    ) -> None:
        """Solve again with fixed parameters as numbers, in case they meet a nonlinear relation such as a * b = 1."""
        swept = [node for node, column in zip(self._system.inputs, columns, strict=True) if np.ndim(column)]
        if not (swept and len(indices)):
            return
        _, atoms, formula = self._forms
        varying, values = dependents(atoms, swept), formula(points.inputs(indices[:1]))[:, 0].tolist()
        fixed = tuple(pair for pair in zip(atoms, values, strict=True) if pair[0] not in varying)
        if (
            fixed
            and all(abs(value) < _LARGEST for _, value in fixed)
            and (formulas := self._by_fixed_values(fixed))
        ):
            formulas.solve(points, indices)

    def _formulas_at(self, fixed: Fixed) -> _Formulas | None:
        key = digest(self._key, [dict(fixed).get(atom) for atom in self._forms[1]])
        plan = _planned(f"reduction-{key}", self._system, (), fixed)
        return None if plan is None else _Formulas(self._system, self._compiled.sizes, key, plan, fixed)

    @cached_property
    def _forms(self) -> tuple[list[PolynomialSystem], list[Node], ArrayFunction]:
        forms = list(polynomial_forms(self._system))
        atoms = list({atom: None for form in forms for atom in form.atoms})
        return forms, atoms, ArrayFunction(atoms, self._system.inputs)

    def _solve_exactly(self, points: PointBatch, indices: IndexArray) -> None:
        if not len(indices):
            return
        forms, atoms, formula = self._forms
        results = []
        for values in formula(points.inputs(indices)).T:
            with Budget(_EXACT_WORK if (abs(values) < _LARGEST).all() else 0).applied() as budget:
                results.append(
                    exact_equilibria(forms, dict(zip(atoms, values, strict=True))) if budget.left else None
                )
        found = [result.states if result else [] for result in results]
        if self._system.closed:
            stated = points.inputs(indices)[-len(self._system.given) :].T.tolist()
            found = [[state, *others] for state, others in zip(stated, found, strict=True)]
        points.solve(given_locator(self._system, found), indices)
        for index, result in zip(indices, results, strict=True):
            if result is None or result.continuum:
                points.out.regime[index] = Regime.MARGINAL if result else Regime.FAILED


def _locator(plan: ReductionPlan, sizes: Sizes, tape_of: Callable[[Program], Tape]) -> Locator:
    cases, n_slots, n_disease_free = [], 0, 0
    for case in plan.cases:
        cases.append(
            CaseRecord(
                degree=case.degree,
                coefficients=tape_of(case.coefficients),
                values=tape_of(case.values),
                n_signs=case.n_signs,
                n_guards=case.n_guards,
                first_slot=n_slots,
                family=case.family,
            )
        )
        n_slots += max(1, case.degree)
        n_disease_free = n_slots if case.disease_free else n_disease_free
    record = ReductionRecord(
        guards=tape_of(plan.guards),
        n_guards=plan.guards.n_outputs // 2,
        cases=CaseRecord.table(cases),
        n_cases=len(cases),
    )
    n_scratch = max(
        [
            plan.guards.n_rows,
            *(case_rows(case.degree, case.coefficients, case.values, sizes) for case in plan.cases),
        ]
    )
    return Locator(compile_entry(locate).address, record, n_slots, n_disease_free, True, n_scratch)
