"""The part of a grid that a figure shows: read from a store where there is one, and computed otherwise."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.arrays import FloatArray
from sweep.engine.computation import Computation, declared_variables
from sweep.engine.options import TimeOptions
from sweep.engine.store.open import is_finished, store_path
from sweep.errors import InputError
from sweep.kernels.choose import solver_for
from sweep.kernels.solver import METHODS
from sweep.scenario.dimension import CASE
from sweep.scenario.grid import Axis
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.scenario.timing.periods import repeats
from sweep.variables import FIELDS
from sweep.views.drawing.figure import AxisSpec, joined
from sweep.views.drawing.labels import equality, is_of_outbreak, name_label, with_symbols
from sweep.views.drawing.palette import FAINT_INK, Stroke, Symbol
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
    time: TimeOptions = TimeOptions()
    title: str = ""  # what tells it from the other slices of a figure
    places: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of cases on the axes, by label
    places_are: str = CASE  # what the table calls its rows

    @property
    def axes(self) -> list[str]:
        """The parameters that can run along a figure."""
        return [name for name, axis in self.scenario.grid.items() if len(axis.values) > 1]

    @property
    def fields(self) -> list[str]:
        """The usual fields of a map: the summary, the outputs, and any others that the store has."""
        stored = () if self.stored is None else self.stored.data_vars
        return list(dict.fromkeys([*FIELDS, *self.scenario.state_outputs, *map(str, stored)]))

    @property
    def numbers(self) -> list[str]:
        """Every real variable that can be computed at a point."""
        return [
            name
            for name, each in declared_variables(self.scenario).items()
            if each.is_real and not each.leading
        ]

    def at_case(self, row: int, keeping: Collection[str] = ()) -> "Slice":
        """One of the cases. The axes in `keeping` stay, though the case has a value on them."""
        cases = self.scenario.cases
        assert cases is not None
        label, values = (
            str(cases.labels[row]),
            {name: float(each[row]) for name, each in cases.columns.items()},
        )
        scenario = replace(self.scenario, cases=None).replace(
            **{name: value for name, value in values.items() if name not in keeping}
        )
        stored = (
            self.stored
            if self.stored is None or CASE not in self.stored.dims
            else self.stored.isel({CASE: row})
        )
        place = {name: value for name, value in values.items() if name in keeping}
        return replace(
            self, scenario=scenario, stored=stored, title=label, places={label: place} if place else {}
        )

    def values(self, name: str) -> FloatArray:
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
        return replace(
            self, scenario=self.scenario.replace(**wanted), stored=stored, fixed=(*self.fixed, *wanted)
        )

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
        edges = next(iter(self.stored.values())).encoding.get("preferred_chunks", {})
        chunks = math.prod(
            math.ceil(len(self.values(name)) / edges.get(name, math.inf)) for name in self.axes
        )
        folder = self.stored.encoding.get("source")
        if chunks > _MOST_CHUNKS_READ and folder and is_finished(store_path(folder)):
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

    def coarser(self, most: int) -> "Slice":
        """To be computed, with no more than `most` values on an axis, the ends among them."""
        return self.resampled(
            [self.axis_spec(name) for name in self.axes if len(self.values(name)) > most], most
        )

    def divided(self, name: str, factor: int) -> "Slice":
        """To be computed, with each step of the axis cut into `factor`."""
        axis, axis_spec, values = self.scenario.grid[name], self.axis_spec(name), self.values(name)
        steps = np.arange((len(values) - 1) * factor + 1) / factor
        fine = axis_spec.value(np.interp(steps, np.arange(len(values)), axis_spec.position(values)))
        fine[::factor] = values
        return replace(
            self,
            scenario=self.scenario.replace(**{name: replace(axis, values=tuple(fine.tolist()))}),
            stored=None,
        )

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

    def holds(self, name: str) -> bool:
        return self.stored is not None and name in self.stored.data_vars

    def read(self, fields: Sequence[str], *axes: str) -> dict[str, NDArray[Any]]:
        """Arrays over all the dimensions left, of shape (y, x) for the axes x, y. What no store holds is computed."""
        arrays = {}
        if self.stored is not None and (held := list(filter(self.holds, fields))):
            block = self.stored[held].compute()
            block = block.expand_dims([name for name in axes if name not in block.dims])
            arrays = {name: block[name].transpose(*axes[::-1]).to_numpy() for name in held}
        if missing := [name for name in fields if name not in arrays]:
            space = ParameterSpace.of(self.scenario)
            found = Computation(self.scenario, missing, self.time).in_chunks(space.columns())
            order = [list(space.lengths).index(name) for name in axes[::-1]]
            arrays |= {name: found[name].reshape(space.shape).transpose(order) for name in missing}
        return {name: arrays[name] for name in fields}

    def statement(self, varied: Collection[str] = (), opening: str = "Fixed") -> str:
        """The fixed parameters, those that were axes first. The `varied` are left out, as the axes are."""
        names = [*self.fixed, *(name for name in self.scenario.constants if name not in self.fixed)]
        names = [name for name in names if name not in (*self.scenario.varied, *varied)]
        totals = [] if varied else fixed_totals(self.scenario, self.scenario.varied)
        stated = [*map(self.heading, names), *totals]
        if len(stated) > _MOST_PARAMETERS_STATED:
            stated[_MOST_PARAMETERS_STATED:] = [f"and {len(stated) - _MOST_PARAMETERS_STATED} more"]
        return f"{opening}: {', '.join(stated)}." if stated else ""

    def _searched(self) -> bool:
        method = (
            solver_for(self.scenario.spanned()).method
            if self.stored is None
            else self.stored.attrs.get("method")
        )
        return method in METHODS and not METHODS[method].exhaustive

    def caveats(self, fields: Sequence[str] = ()) -> list[str]:
        """What a reader must know: that the method may miss an equilibrium, and what was assumed for the fields."""
        notes = ["Equilibria come from a numerical search, which may miss some."] if self._searched() else []
        if repeats(self.scenario) and not (
            fields and all(name == "r0" or is_of_outbreak(self.scenario, name) for name in fields)
        ):
            notes.append(solver_for(self.scenario.spanned()).guarantee)
        notes += [note for table in self.scenario.tables for note in table.notes]
        if self.stored is not None:
            notes += self.stored.attrs.get("notes", "").splitlines()
        declared = declared_variables(self.scenario)
        missing = [name for name in fields if name in declared and not self.holds(name)]
        if missing or self.stored is None:
            computation = Computation(self.scenario, missing or ["r0"], self.time)
            notes += [*computation.notes, *computation.warnings]
        # How the equilibria were read has no bearing on an outbreak.
        if fields and all(is_of_outbreak(self.scenario, name) for name in fields):
            notes = [note for note in notes if note not in solver_for(self.scenario.spanned()).notes]
        return [with_symbols(self.scenario, note) for note in dict.fromkeys(notes)]

    def guides(self, y: AxisSpec) -> dict[Stroke | Symbol, FloatArray]:
        """An upright line at the case's own value, in a chart along a parameter that it sets."""
        values = [value for place in self.places.values() for name, value in place.items() if name != y.name]
        stroke = Stroke(f"the {self.places_are}'s own value", FAINT_INK, "dotted", 1.2)
        return (
            {stroke: joined(np.array([[value, y.low], [value, y.high]]) for value in values)}
            if values
            else {}
        )

    def titled(self, heading: str) -> str:
        return ", ".join(filter(None, [self.title, heading]))

    def heading(self, name: str) -> str:
        return equality(self.scenario, name, self.scenario.values[name])

    def setting(self, name: str) -> str:
        return f"{name} = {self.scenario.values[name]:.6g}"
