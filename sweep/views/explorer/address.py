"""A view as the query of an address, such as ?x=beta&y=p&set.mu=0.5, and back."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from urllib.parse import urlencode

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario.expressions.numbers import to_number
from sweep.views.explorer.planes import controls_offered
from sweep.views.explorer.thresholds import limits_offered, rows_offered
from sweep.views.explorer.view import Span, View, checked_changes, checked_end, checked_field, snapped
from sweep.views.slices import Slice


def to_query(view: View, whole: Slice) -> str:
    return urlencode(list(_pairs(view, whole)), safe=":,")


def _pairs(view: View, whole: Slice) -> Iterator[tuple[str, str]]:
    question, cases = view.question, whole.scenario.cases
    yield from zip("xy", view.free, strict=False)
    yield "field", view.field
    yield "cycles", str(int(view.cycles))
    if cases:
        yield "case", str(cases.labels[view.case])
    if view.until is not None:
        yield "until", repr(view.until)
    for kind, values in (("at", view.values), ("set", view.changed), ("point", view.point)):
        yield from ((f"{kind}.{name}", repr(value)) for name, value in values.items())
    yield from ((f"zoom.{name}", f"{low!r}:{high!r}") for name, (low, high) in view.zoom.items())
    yield "control", question.control
    if question.span:
        yield "range", ":".join(map(repr, question.span))
    if question.rows:
        yield "rows", question.rows
    if question.limit is not None:
        yield f"max.{question.limited}", repr(question.limit)


def from_query(pairs: Iterable[tuple[str, str]], whole: Slice, first: View) -> tuple[View, list[str]]:
    """The view, and a sentence on each part of the address that does not fit this source and is left out."""
    pairs, view, complaints = sorted(pairs, key=lambda pair: pair[0] not in ("x", "y")), first, []
    if any(key == "x" for key, _ in pairs):  # the address of a whole view, in which no change means none
        view = replace(view, changed={}, until=None)
    for key, text in pairs:
        try:
            view = _with(view, whole, key, text)
        except InputError as error:
            complaints.append(f"{excerpt(f'{key}={text}')} in the address is left out: {error}")
    return replace(view, point=view.point if view.point.keys() == set(view.free) else {}), complaints


def _with(view: View, whole: Slice, key: str, text: str) -> View:
    kind, _, name = key.partition(".")
    question, scenario = view.question, whole.scenario
    match kind:
        case "x" | "y" if "xy".index(kind) < len(view.free):
            return view.with_axis("xy".index(kind), _one_of(text, whole.axes))
        case "field":
            return replace(view, field=checked_field(whole, text))
        case "cycles":
            return replace(view, cycles=_one_of(text, ("0", "1")) == "1")
        case "case" if scenario.cases:
            labels = list(map(str, scenario.cases.labels))
            return replace(view, case=labels.index(_one_of(text, labels)))
        case "until":
            return replace(view, until=checked_end(text))
        case "set":
            changes = checked_changes(view.unchanged(whole).scenario, {name: to_number(text)})
            return replace(view, changed={**view.changed, **changes})
        case "at":
            value = _inside(whole, _one_of(name, whole.axes), text)
            return replace(view, values={**view.values, name: snapped(whole, name, value)})
        case "point":
            return replace(view, point={**view.point, name: _inside(whole, _one_of(name, view.free), text)})
        case "zoom":
            return replace(view, zoom={**view.zoom, _one_of(name, view.free): _span(text)})
        case "control":
            return replace(
                view, question=replace(question, control=_one_of(text, controls_offered(scenario)))
            )
        case "range":
            return replace(view, question=replace(question, span=_span(text)))
        case "rows":
            return replace(view, question=replace(question, rows=_one_of(text, rows_offered(whole))))
        case "max":
            limited = _one_of(name, limits_offered(whole))
            return replace(view, question=replace(question, limited=limited, limit=to_number(text)))
    raise InputError("this source has no such setting.")


def _one_of(text: str, choices: Collection[str]) -> str:
    if text not in choices:
        raise InputError(f"there is no {excerpt(text)} to choose here.")
    return text


def _inside(whole: Slice, name: str, text: str) -> float:
    if not whole.axis_spec(name).holds(value := to_number(text)):
        raise InputError(f"it is outside the range of {name}.")
    return value


def _span(text: str) -> Span:
    low, _, high = text.partition(":")
    if not to_number(low) < to_number(high):
        raise InputError("a range is written LOW:HIGH.")
    return to_number(low), to_number(high)
