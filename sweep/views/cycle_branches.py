"""The branches of cycles that a bifurcation diagram draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.bifurcation_kinds import FOLD_OF_CYCLES, HOMOCLINIC, PERIOD_DOUBLING
from sweep.analysis.cycles.cycles import cycles
from sweep.analysis.cycles.table import MEASURES, own_name
from sweep.arrays import FloatArray
from sweep.scenario.scenario import Scenario
from sweep.variables import CycleStatus, Regime
from sweep.views.drawing.figure import joined
from sweep.views.drawing.palette import STABLE_CYCLE, UNSTABLE_CYCLE, Stroke

_OWN_KINDS = (FOLD_OF_CYCLES, PERIOD_DOUBLING, HOMOCLINIC)  # the others are marked on the equilibria


@dataclass(frozen=True)
class CycleBranches:
    table: Any  # as from `cycles`, with the parameter in the column `at`

    @classmethod
    def of(cls, scenario: Scenario, x: str, summed: Sequence[str]) -> "CycleBranches":
        """With the range of the `summed` compartments or outputs, or else of total infection."""
        of = None if tuple(summed) in ((), scenario.infected) else summed
        table = cycles(scenario.along(x), x, of=of)
        # A column gives way to a name of the scenario's own, and is then called something else.
        columns = {x: "at"} | {own_name(name, scenario, [x]): name for name in ("branch", "kind", *MEASURES)}
        return cls(table[list(columns)].rename(columns=columns))

    @property
    def remarks(self) -> tuple[str, ...]:
        return tuple(self.table.attrs["caveats"])

    @property
    def bifurcations(self) -> Any:
        return self.table[self.table["kind"].isin(_OWN_KINDS)]

    def _runs(self) -> list[tuple[bool, Any]]:
        """Stretches of one stability. At a bifurcation it is undecided, so a step takes that of its other end."""
        runs = []
        for _, rows in self.table.groupby("branch", sort=False):
            stable, special = rows["stable"].to_numpy(bool), rows["kind"].fillna("").to_numpy(str) != ""
            steps = (stable[:-1] | special[:-1]) & (stable[1:] | special[1:])
            steps &= ~(special[:-1] & special[1:]) | stable[:-1] | stable[1:]
            first = 0
            for attracts, same in groupby(steps.tolist()):
                last = first + len(list(same))
                runs.append((attracts, rows.iloc[first : last + 1]))
                first = last
        return runs

    def lines(self, columns: Sequence[str]) -> dict[Stroke, FloatArray]:
        runs = self._runs()
        return {
            stroke: joined(pieces)
            for stroke, wanted in ((STABLE_CYCLE, True), (UNSTABLE_CYCLE, False))
            if (
                pieces := [
                    rows[["at", name]].to_numpy(float)
                    for stable, rows in runs
                    if stable == wanted
                    for name in columns
                ]
            )
        }

    def statuses(self, values: FloatArray, regimes: NDArray[Any]) -> NDArray[Any]:
        """The `CycleStatus` at each value, as far as the branches tell it."""
        covered = np.zeros(len(values), bool)
        for stable, rows in self._runs():
            covered |= stable & (values >= rows["at"].min()) & (values <= rows["at"].max())
        beside = np.isin(regimes, (Regime.DISEASE_FREE, Regime.ENDEMIC, Regime.BISTABLE))
        found = np.where(beside, CycleStatus.BESIDE_EQUILIBRIUM, CycleStatus.ALONE)
        return np.where(covered & (regimes != Regime.MARGINAL), found, CycleStatus.NONE)
