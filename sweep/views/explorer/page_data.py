"""What an offline page holds: as many slices, as finely, as its size allows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sweep.errors import InputError
from sweep.kernels.choose import solver_for
from sweep.views.boundary_curves import Outline, trace
from sweep.views.drawing.contours import contour
from sweep.views.drawing.palette import R0_IS_ONE
from sweep.views.explorer.planes import map_fields, quick_points, read_plane, variables_behind
from sweep.views.explorer.view import View, snapped
from sweep.views.maps import Plane
from sweep.views.slices import Slice
from sweep.views.thinning import spread

_MOST_CELLS, _FEWEST_CELLS = 256, 24  # along a side of the map
_MOST_STOPS, _FEWEST_STOPS = 41, 3  # of a slider
_CELLS_A_STOP = 7  # the two are cut down in this proportion
_MOST_SLICES, _MOST_TRACED, _MOST_TRACED_WITH_CYCLES = 1000, 48, 4
_MOST_OUTPUTS = 3
_PATIENCE = 200  # fractions of a second


@dataclass(frozen=True)
class MapSlice:
    planes: list[Plane]  # one for each field
    outline: Outline


def page_fields(whole: Slice, view: View) -> list[str]:
    """The chosen field, then the usual ones. Of a store, only those that it holds."""
    block = view.block(whole)
    usual = ["regime", "r0", "prevalence", *list(whole.scenario.state_outputs)[:_MOST_OUTPUTS]]
    usual = [
        name for name in usual if name in map_fields(whole) and (block.stored is None or block.holds(name))
    ]
    return list(dict.fromkeys([view.field, *usual]))


def fitted(whole: Slice, view: View, fields: Sequence[str], room: float) -> tuple[Slice, View]:
    """With the axes thinned until the values take no more than `room` bytes. Each case is kept."""
    part, cases = view.part(whole), len(whole.scenario.cases or [None])
    names = [name for field in fields for name in variables_behind(part.scenario, field, cycles=view.cycles)]
    most = min(
        room / sum(1 if name == "regime" else 5 for name in fields), _PATIENCE * quick_points(part, names)
    )
    mapped = {name: name in view.free for name in whole.axes}
    counts = {
        name: min(len(whole.values(name)), _MOST_CELLS if on else _MOST_STOPS) for name, on in mapped.items()
    }

    def slices() -> int:
        return cases * math.prod(count for name, count in counts.items() if not mapped[name])

    while cases * math.prod(counts.values()) > most or slices() > _MOST_SLICES:
        spare = {
            name: count / (_CELLS_A_STOP if mapped[name] else 1)
            for name, count in counts.items()
            if count > (_FEWEST_CELLS if mapped[name] else _FEWEST_STOPS)
            and not (mapped[name] and slices() > _MOST_SLICES)
        }
        if not spare:
            raise InputError(
                f"Even the coarsest page would need {slices():,} maps, which do not fit or would take too long. "
                "Fix some axes with --set, use fewer cases, or allow more megabytes with --size."
            )
        counts[max(spare, key=spare.__getitem__)] -= 1
    for name, count in counts.items():
        whole = whole.take(name, _places(whole, name, count, None if mapped[name] else view.values[name]))
    return whole, replace(
        view, values={name: snapped(whole, name, value) for name, value in view.values.items()}
    )


def _places(whole: Slice, name: str, count: int, kept: float | None) -> list[int]:
    """Evenly spread, but for the one that is moved onto the `kept` value."""
    places = spread(len(whole.values(name)), count)
    if kept is not None and (own := whole.nearest(name, kept)) not in places:
        places[min(range(1, count - 1), key=lambda index: abs(places[index] - own))] = own
    return places


def views_of(whole: Slice, view: View) -> Iterator[View]:
    """One for each case and each stop of the sliders. The last slider moves fastest."""
    others = [name for name in whole.axes if name not in view.free]
    for case, *values in product(
        range(len(whole.scenario.cases or [None])), *(whole.values(n).tolist() for n in others)
    ):
        yield replace(view, case=case, values=dict(zip(others, values, strict=True)))


def map_slices(whole: Slice, view: View, fields: Sequence[str]) -> tuple[list[MapSlice], str]:
    """The slices, and what must be said of their curves."""
    views, (x, y) = list(views_of(whole, view)), view.free
    most = _MOST_TRACED_WITH_CYCLES if view.cycles else _MOST_TRACED
    traced = len(views) <= solver_for(view.part(whole).scenario).affordable(most)
    window = whole.axis_spec(x), whole.axis_spec(y)
    found = []
    for each in views:
        part = each.part(whole)
        planes = {field: read_plane(part, window, field, cycles=view.cycles) for field in fields}
        outline = trace(part.scenario, x, y, cycles=view.cycles) if traced else Outline()
        if not traced and (r0 := planes.get("r0")):
            line = contour(r0.centres, r0.shown, 1, *window)
            outline = Outline({R0_IS_ONE: line} if np.size(line) else {})
        found.append(MapSlice(list(planes.values()), outline))
    note = "Boundaries are not traced on so many maps; a curve for R₀ = 1 is interpolated between the points."
    return found, "" if traced else note
