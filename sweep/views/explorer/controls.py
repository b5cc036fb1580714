"""The widgets that choose the view: axes, field, case, sliders and fixed parameters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from sweep.algebra.system import System
from sweep.messages import located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.settings import parse_settings
from sweep.views.drawing.labels import is_of_outbreak, name_label, symbol
from sweep.views.drawing.typeset import as_unicode
from sweep.views.explorer import markup
from sweep.views.explorer.planes import choices, map_fields
from sweep.views.explorer.view import View, checked_changes, checked_end
from sweep.views.slices import Slice

Edit = Callable[[View], View]

_WIDTH = 160
_MOST_INPUTS = 60


def as_typed(value: float | None) -> str:
    return "" if value is None else f"{value:.10g}"


class Form:
    """Widgets that show a view, and pass each of the user's changes to `apply` as an edit of it."""

    def __init__(self, apply: Callable[[Edit], None]) -> None:
        self._apply, self._showing = apply, False

    def watched(self, widget: Any, edit: Callable[[Any, View], View]) -> Any:
        widget.param.watch(lambda event: self._showing or self._apply(partial(edit, event.new)), "value")
        return widget

    def show(self, view: View) -> None:
        self._showing = True
        try:
            self._update(view)
        finally:
            self._showing = False

    def _update(self, view: View) -> None:
        raise NotImplementedError


class Controls(Form):
    """With one axis there is no map, and its slider chooses the point."""

    def __init__(self, whole: Slice, apply: Callable[[Edit], None]) -> None:
        super().__init__(apply)
        self._whole, scenario, mapped = whole, whole.scenario, len(whole.axes) > 1
        select = partial(pn.widgets.Select, width=_WIDTH, visible=mapped)
        self._axes = [
            self.watched(select(label=label, options=whole.axes), partial(_with_axis, place))
            for place, label in enumerate(("Across", "Up"))
        ]
        self._field = self.watched(
            select(label="Colour", options=choices(scenario, map_fields(whole))),
            lambda name, view: replace(view, field=name),
        )
        cases = scenario.cases
        labels = {str(label): row for row, label in enumerate(cases.labels if cases else [""])}
        self._case = self.watched(
            select(label="Case", options=labels, visible=cases is not None),
            lambda row, view: replace(view, case=row),
        )
        self._until = self.watched(
            pn.widgets.TextInput(label="Outbreak until", placeholder="it is over", width=_WIDTH),
            lambda text, view: replace(view, until=checked_end(text.strip() or None)),
        )
        self._cycles = self.watched(
            pn.widgets.Checkbox(label="Include cycles", margin=(10, 10, 12, 10)),
            lambda on, view: replace(view, cycles=on),
        )
        self._cycles.visible = not System.of(scenario.spanned()).burns_out
        self._sliders = {name: self._slider(name) for name in whole.axes}
        self.layout = pn.FlexBox(
            *self._axes,
            self._field,
            self._case,
            self._until,
            self._cycles,
            *self._sliders.values(),
            align_items="flex-end",
        )

    def _slider(self, name: str) -> pn.Column:
        """It counts places on the axis, so that it stops only on stored values, however they are spaced."""
        values = self._whole.values(name)
        slider = pn.widgets.IntSlider(
            end=len(values) - 1,
            show_value=False,
            tooltips=False,
            width=_WIDTH,
            margin=(0, 10, 5, 10),
            css_classes=[f"slider-{self._whole.axes.index(name)}"],
            tags=markup.slider_tags(name_label(self._whole.scenario, name), values),
        )
        self.watched(
            slider, lambda place, view: replace(view, values={**view.values, name: float(values[place])})
        )
        caption = markup.pane("slider-caption", margin=(8, 10, 0, 10), width=_WIDTH, sizing_mode=None)
        return pn.Column(caption, slider)

    def _update(self, view: View) -> None:
        whole, scenario = self._whole, self._whole.scenario
        for select, name in zip(self._axes, view.free, strict=False):
            select.value = name
        self._field.value, self._case.value, self._cycles.value = view.field, view.case, view.cycles
        timed = any(is_of_outbreak(scenario, name) for name in (view.field, view.question.limited))
        self._until.param.update(value=as_typed(view.until), visible=timed or view.until is not None)
        for name, column in self._sliders.items():
            caption, slider = column
            column.visible = len(view.free) < 2 or name not in view.free
            slider.value = whole.nearest(name, view.values[name])
            caption.object = markup.notes([name_label(scenario, name)]) + markup.tag(
                "b", f"{view.values[name]:.6g}"
            )


def _with_axis(place: int, name: str, view: View) -> View:
    return view.with_axis(place, name)


class FixedValues(Form):
    """A box for each fixed parameter, and one for whatever else `--set` can change."""

    def __init__(self, whole: Slice, apply: Callable[[Edit], None]) -> None:
        super().__init__(apply)
        self._whole, scenario = whole, whole.scenario
        names = [name for name in scenario.constants if name not in scenario.grid][:_MOST_INPUTS]
        self._inputs = {
            name: self.watched(
                pn.widgets.TextInput(
                    label=as_unicode(symbol(scenario, name)),
                    width=max(80, 7 * len(name), 30 + 9 * len(as_typed(scenario.values[name]))),
                    margin=(2, 5),
                    css_classes=[f"fixed-{place}"],
                ),
                partial(self._with_value, name),
            )
            for place, name in enumerate(names)
        }
        what = "Array elements and starting values" if scenario.indexed else "Starting values"
        self._others = self.watched(
            pn.widgets.TextInput(label=what, placeholder="NAME=VALUE; ...", width=250, margin=(2, 5)),
            self._with_others,
        )
        self._reset = pn.widgets.Button(label="Reset the values", align="end", margin=(2, 5))
        self._reset.on_click(lambda _: apply(lambda view: replace(view, changed={})))
        self.layout = pn.Column(
            markup.pane("heading", markup.notes(["Fixed parameters"]), margin=(5, 10, 0, 10)),
            pn.FlexBox(
                *self._inputs.values(),
                self._others,
                self._reset,
                styles={"padding": "0 5px"},
                align_items="flex-end",
            ),
            sizing_mode="stretch_width",
            max_width=1240,
            margin=(0, 0, 8, 0),
        )

    def _with_value(self, name: str, text: str, view: View) -> View:
        """An empty box goes back to the source's value."""
        scenario = view.unchanged(self._whole).scenario
        changed = {other: value for other, value in view.changed.items() if other != name}
        with located(name):
            value = to_number(text) if text.strip() else scenario.values[name]
        if as_typed(value) != as_typed(scenario.values[name]):
            changed |= checked_changes(scenario, {name: value})
        return replace(view, changed=changed)

    def _with_others(self, text: str, view: View) -> View:
        settings = parse_settings([each for each in text.split(";") if each.strip()])
        kept = {name: value for name, value in view.changed.items() if name in self._inputs}
        return replace(view, changed=kept | checked_changes(view.unchanged(self._whole).scenario, settings))

    def _update(self, view: View) -> None:
        values = view.unchanged(self._whole).scenario.values | dict(view.changed)
        for name, box in self._inputs.items():
            box.param.update(
                value=as_typed(values[name]), styles={"font-weight": "bold"} if name in view.changed else {}
            )
        others = [
            f"{name}={as_typed(value)}" for name, value in view.changed.items() if name not in self._inputs
        ]
        self._others.value, self._reset.disabled = "; ".join(others), not view.changed
