"""Named variables at any batch of points: those of the main kernel, and those of the stages after it.

A stage declares its variables, says what it needs of the kernel, and computes them. Stores, goals, maps and
sensitivities all come here, so a stage added to `STAGES` serves every one of them.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import FloatArray
from sweep.engine.executors.executor import THREADS, Executor
from sweep.engine.options import TimeOptions
from sweep.engine.stages import STAGES, Stage
from sweep.errors import InputError
from sweep.kernels.choose import solver_for
from sweep.kernels.solutions import Solutions
from sweep.messages import did_you_mean, excerpt, names_from
from sweep.scenario.names import folded, spellings, split_measure, stem_of
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import CYCLES, FIRST_RELEASED, Regime, Variable

# r0 alone needs no endemic state and no spectrum, so a chunk of it can be this much larger.
_R0_SAVING = 16


def declared_variables(scenario: Scenario) -> dict[str, Variable]:
    """All that can be computed. A later variable yields to a name of the scenario's own."""
    declared = {variable.name: variable for variable in FIRST_RELEASED}
    for stage in STAGES:
        declared |= {each.name: each for each in stage.variables(scenario) if each.name not in declared}
    return declared


def variables_named(scenario: Scenario, given: str | Iterable[str]) -> tuple[Variable, ...]:
    """Those that names, `all`, `summary` or indexed names such as I stand for, in their declared order."""
    declared = declared_variables(scenario)
    usual = [*(variable.name for variable in FIRST_RELEASED), *scenario.state_outputs]
    if repeats(scenario):
        usual += [each.name for each in CYCLES if declared[each.name] is each]
    sets: dict[str, list[str]] = {}
    for name in declared:
        sets.setdefault(stem_of(name), []).append(name)
    sets |= {"all": usual, "summary": [name for name in usual if not declared[name].leading]}
    known, chosen = spellings([*sets, *declared]), set()
    if not isinstance(given, Iterable):
        raise InputError(f"{excerpt(given)} is not a name. Give names, such as r0 or prevalence.")
    for text in names_from(given) or [""]:
        if (found := known.get(folded(scenario.spelled(text)))) is None:
            choices = dict.fromkeys(["all", "summary", *_like(text, sets)])
            raise InputError(f"there is no variable {excerpt(text)}. {did_you_mean(text, choices)}")
        chosen.update(sets.get(found, [found]))
    return tuple(variable for name, variable in declared.items() if name in chosen)


def number_named(scenario: Scenario, text: str, also: Collection[str] = ()) -> str:
    """The one real variable that a flag names. `also` lists further choices, for the message."""
    numbers = [
        name for name, each in declared_variables(scenario).items() if each.is_real and not each.leading
    ]
    if found := spellings(numbers).get(folded(scenario.spelled(text))):
        return found
    name = (split_measure(text) or ("", text))[1]
    if scenario.indexed and (hint := scenario.indexed.hint(name)):
        raise InputError(f"{hint} For their total, add an output with sum(...).")
    if name in scenario.definitions:
        raise InputError(f'{name} is a definition. To use it here, add {name} = "{name}" to [outputs].')
    choices = dict.fromkeys([*_like(text, map(stem_of, numbers)), *also])
    raise InputError(f"there is no variable {excerpt(text)}. {did_you_mean(text, choices)}")


def _like(text: str, names: Iterable[str]) -> list[str]:
    """Return the names to offer for a slip. Measures such as peak(H) are many, so only for a slip of that form."""
    return [name for name in names if ("(" in name) == ("(" in text)]


def cycle_names(scenario: Scenario) -> list[str]:
    """What `--cycles` adds."""
    declared = declared_variables(scenario)
    if taken := [variable.name for variable in CYCLES if declared[variable.name] is not variable]:
        raise InputError(f"--cycles needs the name '{taken[0]}', which the scenario uses. Rename it there.")
    return [variable.name for variable in CYCLES]


class Results(dict[str, NDArray[Any]]):
    """Each variable by name, with the point as its last dimension."""

    points: int
    regime: NDArray[np.uint8] | None  # None where no equilibrium had to be found
    equilibrium: FloatArray | None
    found: Solutions | None  # all that the main kernel returned
    doubts: Counter[str]  # points, by the keys of `DOUBTS` and "overflowing"


class Computation:
    """Only what the names need is computed. Safe to share between threads."""

    def __init__(
        self,
        scenario: Scenario,
        names: Iterable[str],
        time: TimeOptions = TimeOptions(),
        method: str | None = None,
    ) -> None:
        self.scenario, self.variables = scenario, variables_named(scenario, list(names))
        self.time, self.solver = time, solver_for(scenario.spanned(), method)
        self._stages: list[Stage] = []
        left = {variable.name: variable for variable in self.variables}
        self._own = [each.name for each in FIRST_RELEASED if left.pop(each.name, None)]
        for stage in STAGES:
            if wanted := [each.name for each in stage.variables(scenario) if left.pop(each.name, None)]:
                self._stages.append(stage(self.solver, wanted, time))
        self.needs = {*self._own, *(name for stage in self._stages for name in stage.needs)}
        if self.needs - {"r0"}:  # it comes with any equilibrium, and tells the points that have failed
            self.needs.add("regime")
        if any(variable.leading for variable in self.variables):
            self.needs.add("equilibrium")

    def __reduce__(self) -> tuple[Any, ...]:
        names = [variable.name for variable in self.variables]
        return Computation, (self.solver.scenario, names, self.time, self.solver.method)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.solver.notes, *(note for stage in self._stages for note in stage.notes))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.solver.warnings, *(each for stage in self._stages for each in stage.warnings))

    @property
    def most_points(self) -> float:
        """What can be done in a fraction of a second."""
        own = self.solver.most_points * (1 if "regime" in self.needs else _R0_SAVING)
        return min([own, *(stage.most_points for stage in self._stages)])

    def at(
        self,
        columns: Mapping[str, FloatArray],
        out: Solutions | None = None,
        *,
        also: Collection[str] = (),
        exact_fallback: bool = True,
    ) -> Results:
        """Compute the variables at a batch of points. Without `regime` to flag it, a failed point is NaN.

        `out` is room for the kernel's results. `also` names further arrays of the kernel, for `Results.found`.
        """
        results = Results()
        results.points = max((np.size(column) for column in columns.values()), default=1)
        results.regime, results.equilibrium, results.doubts = None, None, Counter()
        found, results.found = self._solve(columns, out, {*self.needs, *also}, exact_fallback)
        if found is not None:
            results.update({name: getattr(found, name) for name in self._own})
            results.regime = found.regime if "regime" in self.needs else None
            if "equilibrium" in self.needs:
                results.equilibrium, results.doubts["overflowing"] = found.equilibrium, found.n_overflowing
        unflagged = [name for name in results if name != "r0"]
        for stage in self._stages:
            arrays = stage.solve(columns, results.found, results.doubts)
            results.update({name: _filled(array, results.points) for name, array in arrays.items()})
            unflagged += list(arrays) if stage.needs else []
        if results.equilibrium is not None:
            self.solver.hide_counters(results.equilibrium)
        if results.regime is not None and "regime" not in results:
            failed = np.flatnonzero(results.regime == Regime.FAILED)
            for name in unflagged if len(failed) else ():
                if results[name].dtype.kind in "fc":
                    results[name][..., failed] = np.nan
        return results

    def _solve(
        self, columns: Mapping[str, FloatArray], out: Solutions | None, keep: set[str], exact_fallback: bool
    ) -> tuple[Solutions | None, Solutions | None]:
        """Return the kernel's results for the variables and for the stages. They differ only if `out` is too small."""
        if reads := any(stage.reads_equilibria for stage in self._stages):
            keep |= {"r0", "regime", "equilibrium", "stable", "eigenvalues"}
        if not keep:
            return None, None
        found = None
        if out is not None and (len(out.stable) or not reads):
            found = self.solver.solve(columns, out=out, keep=keep, exact_fallback=exact_fallback)
            if not (reads and found.n_overflowing):
                return found, found
        whole = self.solver.all_equilibria(columns, keep=keep, exact_fallback=exact_fallback)
        return found or whole, whole

    def in_chunks(
        self, columns: Mapping[str, FloatArray], executor: Executor = THREADS
    ) -> dict[str, NDArray[Any]]:
        """Compute the variables at many points, as tasks."""
        length = len(next(iter(columns.values())))
        size = max(1, int(min(self.most_points, 2**16)))
        chunks = (
            {name: column[start : start + size] for name, column in columns.items()}
            for start in range(0, length, size)
        )
        parts = list(executor.map(self._plain, chunks, -(-length // size)))
        return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}

    def _plain(self, columns: Mapping[str, FloatArray]) -> dict[str, NDArray[Any]]:
        return dict(self.at(columns))


def _filled(array: Any, points: int) -> NDArray[Any]:
    return np.ascontiguousarray(array) if np.shape(array) == (points,) else np.full(points, array)
