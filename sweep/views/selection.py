"""From what the user names (a source, settings and axes) to the slice that is meant."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from sweep.analysis.threshold.goal import Goal, GoalOptions, LimitsGiven
from sweep.engine.options import TimeOptions
from sweep.engine.resume import changed_reading
from sweep.engine.store.metadata import read_plan
from sweep.engine.store.open import is_finished, store_folder, store_path
from sweep.engine.store.open import open as open_store
from sweep.errors import InputError, SweepWarning
from sweep.scenario.dimension import CASE
from sweep.scenario.load import load
from sweep.scenario.scenario import Scenario
from sweep.scenario.selections import without_selected_points
from sweep.variables import Regime
from sweep.views.drawing.contours import Levels
from sweep.views.slices import Slice

PROBABILITY = "probability"  # the field that samples add


@dataclass(frozen=True)
class FigureOptions:
    """What the user asks to see of a slice."""

    field: str | None = None
    group: str | None = None  # a chart for each of its members
    boundaries: bool = True
    levels: Levels | None = None
    against_r0: bool = False
    log: bool = False
    cycles: bool = False
    max_prevalence: float | str | None = None
    limits: LimitsGiven | None = None
    until: float | str | None = None
    probability: float | None = None
    quick: bool = False  # someone waits for it after a click, so attractors get only the starts of a map

    def goal(self, scenario: Scenario) -> Goal:
        return Goal.of(scenario, self.asked)

    @property
    def asked(self) -> GoalOptions:
        return GoalOptions(self.max_prevalence, self.limits, self.until, self.cycles)


def open_slice(source: Any, at: Mapping[str, Any] | None, *, afresh: bool = False) -> Slice:
    """The whole grid of a scenario, a store or a dataset, narrowed by the user's settings.

    Only the scenario of a store is used `afresh`, and where it has samples.
    """
    scenario = load(source)
    changed = scenario.replace(**(at or {}))
    if afresh or scenario.samples:
        return _rising(Slice(without_selected_points(scenario, source).replace(**(at or {}))))
    if folder := store_folder(source):
        source = open_store(folder)
        if (
            (plan := read_plan(folder))
            and plan.reading is None
            and (change := changed_reading(folder, plan, scenario))
        ):
            warnings.warn(change, SweepWarning, stacklevel=3)
            source = source.assign_attrs(notes=change)
    if not isinstance(source, xr.Dataset):
        return _rising(Slice(changed))
    whole = _rising(_of_dataset(scenario, source))
    for name in at or {}:
        whole = _narrowed(whole, scenario.parameter_named(name), changed)
    return whole


def _of_dataset(scenario: Scenario, dataset: xr.Dataset) -> Slice:
    """The dataset's variables over the grid, with the axes that its selection has left."""
    missing = [name for name in scenario.grid if name not in dataset.variables]
    if missing:
        raise InputError(
            f"The dataset has lost {', '.join(missing)}. Pass it with every coordinate: "
            "select with `.sel` or `.isel`, without `drop=True`."
        )
    free = without_selected_points(scenario, dataset)
    summary = [name for name, array in dataset.data_vars.items() if set(array.dims) <= {*free.grid, CASE}]
    folder = dataset.encoding.get("source")
    if "regime" in summary and dataset.regime.dtype.kind == "f":  # `where` has masked some points with NaN
        dataset = dataset.assign(regime=dataset.regime.fillna(Regime.NOT_COMPUTED).astype("uint8"))
    # Without regimes, a point that is not computed yet would pass for one that has no value.
    usable = "regime" in summary or (summary and (not folder or is_finished(store_path(folder))))
    fixed = tuple(name for name in scenario.grid if name not in free.grid)
    return Slice(
        free, dataset[summary] if usable else None, fixed=fixed, time=TimeOptions(dataset.attrs.get("until"))
    )


def _rising(whole: Slice) -> Slice:
    for name, axis in whole.scenario.grid.items():
        if axis.values[0] > axis.values[-1]:
            whole = whole.take(name, slice(None, None, -1))
    return whole


def _narrowed(whole: Slice, name: str, changed: Scenario) -> Slice:
    if name not in whole.scenario.grid:
        held = whole.scenario.values[name]
        if name in changed.grid or not math.isclose(changed.values[name], held, rel_tol=1e-9):
            raise InputError(
                f"{whole.scenario.origin}: the store holds only {whole.setting(name)}, so --set cannot change "
                f"{name}. Draw from the scenario instead, or run a sweep over {name}."
            )
        return whole
    if name in changed.grid:
        places = sorted({whole.stored_place(name, value) for value in changed.grid[name].values})
        return whole.take(name, places)
    whole.stored_place(name, changed.values[name])
    return replace(whole, asked={**whole.asked, name: changed.values[name]})


def choose_axes(whole: Slice, named: Mapping[str, str | None], needed: Sequence[str]) -> dict[str, str]:
    """Check the axes that options name, and fill the `needed` options from the first axes left over."""
    chosen = {option: _parameter(whole, option, name) for option, name in named.items() if name is not None}
    for option, name in chosen.items():
        _check_axis(whole, option, name)
        if list(chosen.values()).count(name) > 1:
            raise InputError(f"--{option}: {name} is named twice. Each option needs an axis of its own.")
    spare = [name for name in whole.axes if name not in chosen.values() and name not in whole.asked]
    return chosen | dict(zip((option for option in needed if option not in chosen), spare, strict=False))


def _check_axis(whole: Slice, option: str, name: str) -> None:
    where = f"{whole.scenario.origin}: --{option} {name}"
    if name in whole.asked:
        raise InputError(f"{where}: --set fixes {name}, so it cannot also run along the figure.")
    if name in whole.axes:
        return
    remedy = f"Give it one with --set {name}=START:STOP:NUM"
    if whole.stored is not None:
        remedy += " on the scenario, not the store"
    raise InputError(f"{where}: this parameter has no range. {remedy}. {_choices(whole)}")


def _parameter(whole: Slice, option: str, name: str) -> str:
    try:
        return whole.scenario.parameter_named(name)
    except InputError as error:
        raise InputError(f"--{option}: {error} {_choices(whole)}") from None


def _choices(whole: Slice) -> str:
    return f"The axes are {', '.join(whole.axes)}." if whole.axes else "The grid has no axis."
