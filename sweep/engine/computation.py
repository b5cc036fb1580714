"""Named variables at any batch of points: those of the main kernel, and those of the stages after it.

A stage declares its variables, says what it needs of the kernel, and computes them. Stores, goals, maps and
sensitivities all come here, so a stage added to `STAGES` serves every one of them.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.engine.executors.tasks import map_tasks
from sweep.engine.stages import STAGES, Stage
from sweep.errors import InputError
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.messages import did_you_mean, excerpt, located, names_from
from sweep.scenario.dimension import Column
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.names import folded, spellings
from sweep.scenario.scenario import Scenario
from sweep.variables import CYCLES, FIRST_RELEASED, OUTBREAK, Regime, Variable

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
    usual = [*(variable.name for variable in FIRST_RELEASED), *scenario.outputs]
    sets: dict[str, list[str]] = {}
    for name in declared:
        sets.setdefault(name.partition("[")[0], []).append(name)
    sets |= {"all": usual, "summary": [name for name in usual if not declared[name].leading]}
    known, chosen = spellings([*sets, *declared]), set()
    if not isinstance(given, Iterable):
        raise InputError(f"{excerpt(given)} is not a name. Give names, such as r0 or prevalence.")
    for text in names_from(given) or [""]:
        if (found := known.get(folded(scenario.spelled(text)))) is None:
            choices = dict.fromkeys(["all", "summary", *sets])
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
    if scenario.indexed and (hint := scenario.indexed.hint(text)):
        raise InputError(f"{hint} For their total, add an output with sum(...).")
    if text in scenario.definitions:
        raise InputError(f'{text} is a definition. To use it here, add {text} = "{text}" to [outputs].')
    choices = dict.fromkeys([*(name.partition("[")[0] for name in numbers), *also])
    raise InputError(f"there is no variable {excerpt(text)}. {did_you_mean(text, choices)}")


def checked_until(until: object, variables: Iterable[Variable]) -> float | None:
    if until is None:
        return None
    with located("--until"):
        if not any(variable is outbreak for variable in variables for outbreak in OUTBREAK):
            raise InputError("it ends an outbreak, but none of peak, peak_time and final_size is asked for.")
        if (end := to_number(until)) <= 0:
            raise InputError(f"{end:g} is no time to follow an outbreak until. Give one above 0.")
    return end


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
    equilibrium: NDArray[np.float64] | None
    doubts: Counter[str]  # points, by the keys of `DOUBTS` and "overflowing"


class Computation:
    """Only what the names need is computed. Safe to share between threads."""

    def __init__(
        self,
        scenario: Scenario,
        names: Iterable[str],
        *,
        until: float | None = None,
        method: str | None = None,
    ) -> None:
        self.scenario, self.variables = scenario, variables_named(scenario, list(names))
        self._until, self.solver = until, Solver(scenario.spanned(), method=method)
        self._stages: list[Stage] = []
        left = {variable.name: variable for variable in self.variables}
        self._own = [each.name for each in FIRST_RELEASED if left.pop(each.name, None)]
        for stage in STAGES:
            if wanted := [each.name for each in stage.variables(scenario) if left.pop(each.name, None)]:
                self._stages.append(stage(self.solver, wanted, until))
        self.needs = {*self._own, *(name for stage in self._stages for name in stage.needs)}
        if self.needs - {"r0"}:  # it comes with any equilibrium, and tells the points that have failed
            self.needs.add("regime")
        if any(variable.leading for variable in self.variables):
            self.needs.add("equilibrium")

    def __reduce__(self) -> tuple[Any, ...]:
        names = [variable.name for variable in self.variables]
        return _rebuilt, (self.solver.scenario, names, self._until, self.solver.method)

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

    def at(self, columns: Mapping[str, Column], out: Solutions | None = None) -> Results:
        """`out` is room for the kernel's results. Without `regime` to flag it, a failed point is NaN."""
        results = Results()
        results.points = max((np.size(column) for column in columns.values()), default=1)
        results.regime, results.equilibrium, results.doubts = None, None, Counter()
        found = self.solver.solve(columns, out=out, keep=self.needs) if self.needs else None
        if found is not None:
            results.update({name: getattr(found, name) for name in self._own})
            results.regime = found.regime if "regime" in self.needs else None
            if "equilibrium" in self.needs:
                self.solver.hide_counters(found.equilibrium)
                results.equilibrium, results.doubts["overflowing"] = found.equilibrium, found.n_overflowing
        unflagged = [name for name in results if name != "r0"]
        for stage in self._stages:
            arrays = stage.solve(columns, found, results.doubts)
            results.update({name: _filled(array, results.points) for name, array in arrays.items()})
            unflagged += list(arrays) if stage.needs else []
        if results.regime is not None and "regime" not in results:
            failed = np.flatnonzero(results.regime == Regime.FAILED)
            for name in unflagged if len(failed) else ():
                if results[name].dtype.kind in "fc":
                    results[name][..., failed] = np.nan
        return results

    def in_chunks(self, columns: Mapping[str, Column], **where: Any) -> dict[str, NDArray[Any]]:
        """The same for many points, on `workers` or a `client`."""
        length = len(next(iter(columns.values())))
        size = max(1, int(min(self.most_points, 2**16)))
        chunks = (
            {name: column[start : start + size] for name, column in columns.items()}
            for start in range(0, length, size)
        )
        parts = list(map_tasks(self._plain, chunks, **where))
        return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}

    def _plain(self, columns: Mapping[str, Column]) -> dict[str, NDArray[Any]]:
        return dict(self.at(columns))


def _rebuilt(scenario: Scenario, names: list[str], until: float | None, method: str) -> Computation:
    return Computation(scenario, names, until=until, method=method)


def _filled(array: Any, points: int) -> NDArray[Any]:
    return np.ascontiguousarray(array) if np.shape(array) == (points,) else np.full(points, array)
