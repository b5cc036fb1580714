"""What the explorer shows, as one value: the controls change it, and the address holds it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from sweep.engine.cases import with_cases
from sweep.engine.options import Sampling, TableSource, TimeOptions
from sweep.engine.store.open import is_finished, store_folder
from sweep.errors import InputError
from sweep.scenario.load import load
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import CYCLES, OUTBREAK
from sweep.views.drawing.fields import check_field
from sweep.views.drawing.labels import equality, is_of_outbreak
from sweep.views.drawing.typeset import number
from sweep.views.explorer.planes import map_fields
from sweep.views.selection import choose_axes, open_slice
from sweep.views.slices import Slice

Span = tuple[float, float]

_UNFINISHED = (
    "The store is unfinished, and has no regimes to show where. So every view is computed, and none is read."
)


@dataclass(frozen=True)
class Question:
    """What the threshold table is to answer."""

    control: str
    span: Span | None = None  # the control's range, if not the usual one
    rows: str = ""  # an axis, or the heading of the cases; by default an axis of the map
    limited: str = "prevalence"
    limit: float | None = None  # with none, the goal is elimination


@dataclass(frozen=True)
class View:
    free: tuple[str, ...]  # the axes across and up
    values: Mapping[str, float]  # where each axis's slider stands
    question: Question
    field: str = "regime"
    changed: Mapping[str, float] = dataclasses.field(default_factory=dict)  # fixed parameters
    case: int = 0
    cycles: bool = False
    until: float | None = None
    zoom: Mapping[str, Span] = dataclasses.field(default_factory=dict)
    point: Mapping[str, float] = dataclasses.field(default_factory=dict)
    notice: str = ""  # about the source

    @classmethod
    def first(cls, whole: Slice, x: str | None = None, y: str | None = None) -> Self:
        named = choose_axes(whole, {"x": x, "y": y}, ["x", "y"])
        spare = [name for name in whole.axes if name not in named.values()]
        free = [named.get(option) or (spare and spare.pop(0)) for option in ("x", "y")]
        axes = tuple(name for name in free if isinstance(name, str))
        values = {name: snapped(whole, name, whole.wanted(name)) for name in whole.axes}
        control = (axes or list(whole.scenario.constants))[-1]
        if axes and repeats(whole.scenario):  # a short axis is often of periods, and slow between its values
            control = max(axes, key=lambda name: len(whole.values(name)))
        # The store of a model that repeats always has cycles, and their boundaries are slow to trace.
        cycles = whole.holds(CYCLES[0].name) and not repeats(whole.scenario)
        return cls(axes, values, Question(control), cycles=cycles, until=whole.time.until)

    def with_axis(self, place: int, name: str) -> Self:
        """Choosing the other axis of the map swaps the two, which keeps the point and the zoom."""
        if name == self.free[place]:
            return self
        if name in self.free:
            return replace(self, free=self.free[::-1])
        return replace(self, free=(*self.free[:place], name, *self.free[place + 1 :]), point={}, zoom={})

    def unchanged(self, whole: Slice) -> Slice:
        """The source at this case."""
        return whole.at_case(self.case) if whole.scenario.cases else whole

    def block(self, whole: Slice) -> Slice:
        """With every axis still free. What the store does not hold for this view is left to be computed."""
        block = self.unchanged(whole)
        if self.changed:
            block = replace(block, scenario=block.scenario.replace(**self.changed), stored=None)
        if self.until != block.time.until and block.stored is not None:
            stale = [name for name in block.stored.data_vars if is_of_outbreak(block.scenario, str(name))]
            kept = block.stored.drop_vars(stale, errors="ignore")
            block = replace(block, stored=kept if kept.data_vars else None)
        return replace(block, time=TimeOptions(self.until))

    def part(self, whole: Slice) -> Slice:
        return self.block(whole).cut(self.free, self.values)

    def change_note(self, whole: Slice) -> str:
        if not self.changed:
            return self.notice
        before, source = self.unchanged(whole).scenario, "scenario" if whole.stored is None else "store"
        changes = [
            equality(before, name, value)
            + (f" in place of {number(before.values[name])}" if name in before.values else "")
            for name, value in self.changed.items()
        ]
        return f"Computed afresh, with other values than the {source}'s: {'; '.join(changes)}."


def snapped(whole: Slice, name: str, value: float) -> float:
    return float(whole.values(name)[whole.nearest(name, value)])


def checked_changes(scenario: Scenario, settings: Mapping[str, Any]) -> dict[str, float]:
    """Numbers for what is fixed: parameters, elements of arrays, and starting values."""
    changes = {}
    for key, value in settings.items():
        changed = scenario.replace(**{key: value})
        if changed.grid != scenario.grid:
            raise InputError(
                f"{key}: here a fixed parameter takes one number, and an axis has its slider. "
                f"To add an axis, explore the scenario with --set {key}=START:STOP:NUM."
            )
        name = changed.declared(key)
        changes[name] = float((changed.values if name in changed.values else changed.start())[name])
    return changes


def checked_field(whole: Slice, field: str) -> str:
    field = whole.scenario.spelled(field)
    check_field(field, map_fields(whole))
    return field


def checked_end(until: object) -> float | None:
    return TimeOptions.checked(until, OUTBREAK).until


def open_view(
    source: Any,
    at: Mapping[str, Any] | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    field: str | None = None,
    cases: "TableSource | None" = None,
    until: float | str | None = None,
    cycles: bool = False,
) -> tuple[Slice, View]:
    """All that can be explored, and the view to begin with."""
    settings, changes = dict(at or {}), {}
    if cases is None and (store_folder(source) or hasattr(source, "data_vars")):
        stored = load(source)
        changes = {
            key: settings.pop(key) for key in list(settings) if stored.declared(key) not in stored.grid
        }
    whole = open_slice(source, settings, afresh=cases is not None)
    scenario = replace(whole.scenario, samples=None)
    if cases is not None:
        scenario = with_cases(scenario, Sampling(cases), spare=[*filter(None, (x, y)), *settings])
    whole = replace(whole, scenario=scenario)
    if not whole.axes and not scenario.cases:
        raise InputError(
            f"{scenario.origin}: there is no axis to explore. Sweep a parameter, or use 'sweep point'."
        )
    view = View.first(whole, x, y)
    own = view.unchanged(whole)
    own.cut(view.free)  # refuses a slice outside the stored range
    changes = checked_changes(own.scenario, changes)
    folder = store_folder(source) if whole.stored is None and cases is None else None
    return whole.cut(whole.axes), replace(
        view,
        notice=_UNFINISHED if folder and not is_finished(folder) else "",
        field=view.field if field is None else checked_field(whole, field),
        changed={name: value for name, value in changes.items() if value != own.scenario.values.get(name)},
        until=checked_end(until) or view.until,
        cycles=cycles or view.cycles,
    )
