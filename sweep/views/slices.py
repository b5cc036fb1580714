"""The part of a grid that a figure shows: read from a store where there is one, and computed otherwise."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.engine.store.open import is_finished
from sweep.errors import InputError
from sweep.kernels.solver import METHODS, Solver
from sweep.scenario.grid import Axis
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.variables import FIELDS
from sweep.views.drawing.figure import AxisSpec, Floats
from sweep.views.drawing.labels import equality, name_label
from sweep.views.totals import fixed_totals

_MOST_PARAMETERS_STATED = 36
_MOST_CHUNKS_READ = 64


@dataclass(frozen=True)
class Slice:
    """`scenario.grid` holds the axes still free, rising; `stored` is lazy and has the same axes."""

    scenario: Scenario
    stored: xr.Dataset | None = None
    asked: Mapping[str, float] = field(default_factory=dict)  # values set by the user, on stored axes
    fixed: tuple[str, ...] = ()  # axes that have been cut through

    @property
    def axes(self) -> list[str]:
        """The parameters that can run along a figure."""
        return [name for name, axis in self.scenario.grid.items() if len(axis.values) > 1]

    @property
    def fields(self) -> list[str]:
        """What a map can show: the variables that are computed, and any others that the store has."""
        return list(dict.fromkeys([*FIELDS, *map(str, () if self.stored is None else self.stored.data_vars)]))

    def values(self, name: str) -> Floats:
        return np.array(self.scenario.grid[name].values)

    def axis_spec(self, name: str) -> AxisSpec:
        axis = self.scenario.grid[name]
        return AxisSpec(
            name, name_label(self.scenario, name), axis.values[0], axis.values[-1], axis.scale == "log"
        )

    def wanted(self, name: str) -> float:
        return self.asked.get(name, self.scenario.values[name])

    def nearest(self, name: str, value: float) -> int:
        values = self.values(name)
        if self.scenario.grid[name].scale == "log" and value > 0:
            return int(np.abs(np.log(values / value)).argmin())
        return int(np.abs(values - value).argmin())

    def cut(self, free: Sequence[str], at: Mapping[str, float] | None = None) -> "Slice":
        """Fix every other axis: exactly for a scenario, and at the nearest stored value for a store."""
        wanted = {name: self.wanted(name) for name in self.scenario.grid if name not in free}
        wanted |= {name: value for name, value in (at or {}).items() if name in wanted}
        for name in wanted.keys() - self.axes - self.asked.keys():
            wanted[name] = self.scenario.grid[name].values[0]
        stored = self.stored
        if stored is not None:
            places = {name: self.stored_place(name, value) for name, value in wanted.items()}
            wanted = {name: self.scenario.grid[name].values[place] for name, place in places.items()}
            stored = stored.isel(places)
        return Slice(self.scenario.replace(**wanted), stored, self.asked, (*self.fixed, *wanted))

    def stored_place(self, name: str, value: float) -> int:
        low, high = self.values(name)[[0, -1]]
        slack = 1e-9 * min(abs(value), high - low or math.inf)
        if not low - slack <= value <= high + slack:
            span = f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"
            raise InputError(
                f"{self.scenario.origin}: {name} = {value:.8g} is outside the stored range ({span}). "
                f"Choose a stored value with --set {name}=VALUE, or run a wider sweep."
            )
        return self.nearest(name, value)

    def take(self, name: str, places: slice | list[int]) -> "Slice":
        axis = replace(self.scenario.grid[name], values=tuple(self.values(name)[places].tolist()))
        stored = None if self.stored is None else self.stored.isel({name: places})
        return replace(self, scenario=self.scenario.replace(**{name: axis}), stored=stored)

    def within(self, axis_spec: AxisSpec) -> "Slice":
        """The values that the axis spans, and one more on each side."""
        values = self.values(axis_spec.name)
        first = int(np.clip(np.searchsorted(values, axis_spec.low, "right") - 1, 0, len(values) - 2))
        return self.take(
            axis_spec.name, slice(first, max(int(np.searchsorted(values, axis_spec.high)), first + 1) + 1)
        )

    def quick_to_show(self, most: int) -> "Slice":
        """Thinned, and computed at the stored values where that spares reading a great many chunks.

        Only a finished store is spared, since no gap in it could be hidden.
        """
        thinned = self.thinned(most)
        if self.stored is None or self._searched():
            return thinned
        edges = self.stored["regime"].encoding.get("preferred_chunks", {})
        chunks = math.prod(
            math.ceil(len(self.values(name)) / edges.get(name, math.inf)) for name in self.axes
        )
        folder = self.stored.encoding.get("source")
        if chunks > _MOST_CHUNKS_READ and folder and is_finished(Path(folder)):
            return replace(thinned, stored=None)
        return thinned

    def thinned(self, most: int) -> "Slice":
        """Evenly strided, so that no axis has more values than can be seen."""
        thinned = self
        for name, axis in self.scenario.grid.items():
            step = math.ceil(len(axis.values) / most)
            if step > 1:
                thinned = thinned.take(name, slice((len(axis.values) - 1) % step // 2, None, step))
        return thinned

    def logarithmic(self, name: str) -> "Slice":
        """With this axis on a log scale, from its first positive value. A scenario is sampled afresh along it."""
        values = self.values(name)
        if np.count_nonzero(values > 0) < 2:
            raise InputError(
                f"--log: {name} has no range above 0. Give it one with --set {name}=START:STOP:NUM."
            )
        values = values[values > 0]
        part = self.take(name, slice(-len(values), None))
        if self.stored is None and self.scenario.grid[name].scale != "log":
            values = np.geomspace(values[0], values[-1], len(values))
        return replace(part, scenario=part.scenario.replace(**{name: Axis(tuple(values.tolist()), "log")}))

    def resampled(self, axis_specs: Sequence[AxisSpec], count: int) -> "Slice":
        """A grid of its own over these axes, to be computed."""
        axes = {
            axis_spec.name: Axis(
                tuple(axis_spec.value(np.linspace(0, 1, count)).tolist()),
                "log" if axis_spec.log else "linear",
            )
            for axis_spec in axis_specs
        }
        return replace(self, scenario=self.scenario.replace(**axes), stored=None)

    def read(self, fields: Sequence[str], x: str, y: str) -> dict[str, NDArray[Any]]:
        """Arrays of shape (y, x). These two must be the only axes left."""
        if self.stored is not None:
            if lost := [name for name in fields if name not in self.stored]:
                raise InputError(f"The dataset has lost {', '.join(lost)}. Pass it with every variable.")
            plane = self.stored[list(fields)].compute()
            return {name: plane[name].transpose(y, x).to_numpy() for name in fields}
        space = ParameterSpace.of(self.scenario.along(y, x))
        arrays = Solver(self.scenario).solve(space.columns(), branches=0).arrays()
        return {name: arrays[name].reshape(space.shape) for name in fields}

    def statement(self, varied: Collection[str] = (), opening: str = "Fixed") -> str:
        """The fixed parameters, those that were axes first. The `varied` are left out, as the axes are."""
        names = [*self.fixed, *(name for name in self.scenario.parameters if name not in self.fixed)]
        names = [name for name in names if name not in self.scenario.grid and name not in varied]
        totals = [] if varied else fixed_totals(self.scenario, self.scenario.grid)
        stated = [*map(self.heading, names), *totals]
        if len(stated) > _MOST_PARAMETERS_STATED:
            stated[_MOST_PARAMETERS_STATED:] = [f"and {len(stated) - _MOST_PARAMETERS_STATED} more"]
        return f"{opening}: {', '.join(stated)}." if stated else ""

    def _searched(self) -> bool:
        method = Solver(self.scenario).method if self.stored is None else self.stored.attrs.get("method")
        return method in METHODS and not METHODS[method].exhaustive

    def caveats(self) -> list[str]:
        """What a reader must know: that the method may miss an equilibrium, and how the model was read."""
        method = ["Equilibria come from a numerical search, which may miss some."] if self._searched() else []
        if self.stored is not None:
            return [*method, *self.stored.attrs.get("notes", "").splitlines()]
        solver = Solver(self.scenario)
        return [*method, *solver.notes, *solver.warnings]

    def heading(self, name: str) -> str:
        return equality(self.scenario, name, self.scenario.values[name])

    def setting(self, name: str) -> str:
        return f"{name} = {self.scenario.values[name]:.6g}"
