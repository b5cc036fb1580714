"""`explore`: the controls, and how the explorer's parts follow them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import panel as pn

from sweep.errors import InputError
from sweep.variables import look_of
from sweep.views.drawing.composition import prepare_notebook
from sweep.views.explorer import markup
from sweep.views.explorer.inspector import Inspector
from sweep.views.explorer.live_map import LiveMap
from sweep.views.explorer.thresholds import Thresholds
from sweep.views.selection import open_slice
from sweep.views.slices import Slice

_CONTROL_WIDTH = 190


def explore(source: Any, *, at: Mapping[str, Any] | None = None) -> pn.Column:
    """The interactive explorer of a store or dataset, as a Panel app: display it in Jupyter, or serve it.

    Given a scenario, it computes each view. `at` sets parameters as `--set` does.
    """
    prepare_notebook()
    return Explorer(open_explorable(source, at)).layout


def open_explorable(source: Any, at: Mapping[str, Any] | None) -> Slice:
    whole = open_slice(source, at)
    if not whole.axes:
        raise InputError(
            f"{whole.scenario.origin}: there is no axis to explore. Sweep a parameter, or use 'sweep point'."
        )
    whole.cut(_first_axes(whole))  # refuses a slice outside the stored range
    return whole.cut(whole.axes)


def _first_axes(whole: Slice) -> list[str]:
    return sorted(whole.axes, key=lambda name: name in whole.asked)[:2]


class Explorer:
    """With one axis there is no map, and its slider chooses the point."""

    def __init__(self, whole: Slice) -> None:
        self._whole = whole
        self._map: LiveMap | None = None
        self._inspector, self._thresholds = Inspector(), Thresholds()
        self._map_holder = pn.Column()
        self._sliders = {name: self._slider(name) for name in whole.axes}
        self._captions = {
            name: markup.pane("slider-caption", margin=(8, 10, 0, 10), width=_CONTROL_WIDTH)
            for name in whole.axes
        }
        first = _first_axes(whole)
        select = partial(pn.widgets.Select, width=_CONTROL_WIDTH, visible=len(first) == 2)
        self._across = select(label="Across", options=whole.axes, value=first[0])
        self._up = select(label="Up", options=whole.axes, value=first[-1])
        self._field = select(label="Colour", options={look_of(name).short: name for name in whole.fields})
        self._across.param.watch(partial(self._axis_chosen, self._up), "value")
        self._up.param.watch(partial(self._axis_chosen, self._across), "value")
        self._field.param.watch(lambda _: self._new_map(), "value")
        self.layout = self._arrange()
        self._new_map()

    def _slider(self, name: str) -> pn.widgets.IntSlider:
        """It counts places on the axis, so that it stops only on stored values, however they are spaced."""
        slider = pn.widgets.IntSlider(
            end=len(self._whole.values(name)) - 1,
            value=self._whole.nearest(name, self._whole.wanted(name)),
            show_value=False,
            tooltips=False,
            width=_CONTROL_WIDTH,
            margin=(0, 10, 5, 10),
            css_classes=[f"slider-{self._whole.axes.index(name)}"],
        )
        slider.param.watch(lambda _: self._slid(), "value")
        return slider

    def _arrange(self) -> pn.Column:
        scenario = self._whole.scenario
        heading = markup.tag("h1", scenario.title or scenario.name) + markup.notes([scenario.description])
        sliders = [part for name in self._sliders for part in (self._captions[name], self._sliders[name])]
        controls = pn.Column(self._across, self._up, self._field, *sliders)
        return pn.Column(
            markup.pane("title", heading, sizing_mode="stretch_width", max_width=1200),
            pn.FlexBox(controls, self._map_holder, self._inspector.summary, sizing_mode="stretch_width"),
            self._inspector.charts,
            self._thresholds.layout,
            sizing_mode="stretch_width",
            margin=10,
        )

    @property
    def _free(self) -> list[str]:
        return list(dict.fromkeys([self._across.value, self._up.value]))

    def _values(self) -> dict[str, float]:
        return {name: float(self._whole.values(name)[slider.value]) for name, slider in self._sliders.items()}

    def _part(self) -> Slice:
        return self._whole.cut(self._free, self._values())

    def _axis_chosen(self, other: pn.widgets.Select, event: Any) -> None:
        if other.value == event.new:
            other.value = event.old  # a swap; the other's own watcher redraws
        else:
            self._new_map()

    def _new_map(self) -> None:
        if len(self._free) == 2:
            previous = self._map
            x, y = self._free
            self._map = LiveMap(self._part(), x, y, self._field.value, self._tabulate, self._inspect)
            if previous:
                previous.close()
                if previous.chosen.keys() == {x, y}:
                    self._map.chosen = {name: previous.chosen[name] for name in (x, y)}
            self._map_holder.objects = [self._map.layout]
        self._follow()

    def _slid(self) -> None:
        with pn.io.hold():
            if self._map:
                self._map.show(self._part())
            self._follow()

    def _follow(self) -> None:
        for name, value in self._values().items():
            shown = self._map is None or name not in self._free
            self._sliders[name].visible = shown
            text = markup.notes([self._whole.scenario.label(name)]) + markup.tag("b", f"{value:.6g}")
            self._captions[name].param.update(object=text, visible=shown)
        self._inspect()
        self._tabulate()

    def _inspect(self) -> None:
        chosen = self._map.chosen if self._map else self._values()
        if not chosen:
            self._inspector.clear()
            return
        others = {name: value for name, value in chosen.items() if name != self._across.value}
        self._inspector.show(Slice(self._part().scenario.replace(**others)), chosen)

    def _tabulate(self) -> None:
        part = self._part()
        self._thresholds.show(part, self._map.window if self._map else (part.axis_spec(self._across.value),))
