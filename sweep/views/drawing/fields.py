"""The stored quantities that a map can show, and the colours they are shown in."""

from functools import cache
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.scenario.scenario import Scenario
from sweep.variables import look_of
from sweep.views.drawing.figure import ColourScale
from sweep.views.drawing.labels import field_label, is_of_model, is_of_outbreak
from sweep.views.drawing.palette import CLASSES

REGIME_SCALE = ColourScale("regime", tuple(p.colour for p in CLASSES.values()), -0.5, len(CLASSES) - 0.5)
_MOST_CHOICES = 40


def check_field(field: str, choices: list[str]) -> None:
    if field not in choices:
        more = ", ..." * (len(choices) > _MOST_CHOICES)
        raise InputError(
            f"--field: this figure cannot show {field!r}. Choose from {', '.join(choices[:_MOST_CHOICES])}{more}."
        )


def colour_scale(field: str, scenario: Scenario, values: FloatArray) -> ColourScale:
    """A scale that suits the finite ones among `values`."""
    label, finite = field_label(field, scenario), values[np.isfinite(values)].astype(float)
    colours = look_of(field).colours
    if is_of_model(scenario, field):
        colours = "around zero" if finite.min(initial=0) < -1e-9 * finite.max(initial=0) else "from zero"
    if colours == "regimes":
        return REGIME_SCALE
    if colours == "around one":
        return _around_one(label, finite, any_infinite=bool(np.isinf(values).any()))
    if colours == "around zero":
        reach = float(np.abs(finite).max(initial=0)) or 1.0
        return ColourScale(label, _colours("RdBu_r", 0.11, 0.89), -reach, reach)
    if colours == "counts":
        most = int(finite.max(initial=1))
        ticks = tuple(range(0, most + 1, 1 + most // 12))
        return ColourScale(label, _colours("YlGnBu", 0.03, 0.7, most + 1), -0.5, most + 0.5, ticks=ticks)
    # Where there is no outbreak, its figures are those of the first few cases, and span decades that say nothing.
    return _from_zero(label, finite, linear=is_of_outbreak(scenario, field), tail=field == "peak_time")


@cache
def _colours(name: str, start: float, stop: float, count: int = 255) -> tuple[str, ...]:
    """Part of a ColorBrewer map, without the dark ends that would hide black curves."""
    return tuple(to_hex(colour) for colour in colormaps[name](np.linspace(start, stop, count)))


# Blue is where the disease is gone, as on a map of regimes.
PROBABILITY_SCALE = ColourScale("probability", _colours("Blues", 0, 0.55), 0, 1)


def _around_one(label: str, values: FloatArray, *, any_infinite: bool) -> ColourScale:
    """Logarithmic and symmetric, so that white is r0 = 1 and a halving weighs as much as a doubling."""
    least, most = float(values.min(initial=1)), float(values.max(initial=1))
    reach = min(max(most, 1 / max(least, 0.25), 1.05), 100)
    ladders = ([1.02, 1.05, 1.1], [1.1, 1.25, 1.5], [1.25, 2], [2, 4], [2, 5, 10], [10, 100])
    rungs = next((ladder for ladder in ladders if reach < 1.6 * ladder[-1] - 0.5), ladders[-1])
    above = [rung for rung in rungs if rung <= reach]
    ticks = (*(round(1 / rung, 2) for rung in reversed(above)), 1, *above)
    exceeded = _exceeded(least < (1 - 1e-9) / reach, most > reach or any_infinite)
    return ColourScale(label, _colours("RdBu_r", 0.11, 0.89), 1 / reach, reach, True, ticks, exceeded)


def _from_zero(label: str, values: FloatArray, *, linear: bool, tail: bool) -> ColourScale:
    """Logarithmic only where infection is everywhere and spans decades, as near unbounded growth."""
    colours, positive = _colours("YlOrBr", 0, 0.8), values[values > 0]
    if not positive.size:
        return ColourScale(label, colours, 0, 1)
    low, high = map(float, np.quantile(positive, [0.01, 0.99]))
    if not linear and positive.size > 0.95 * values.size and high > 100 * low:
        return ColourScale(label, colours, low, high, log=True, exceeded="both")
    if linear:
        # The time of the peak grows without bound beside r0 = 1.
        most = float(np.quantile(positive, 0.9))
        high = float(positive.max()) if not tail else most if high > 2 * most else high
    if positive.max() < 1.5 * high:
        return ColourScale(label, colours, 0, float(positive.max()))
    return ColourScale(label, colours, 0, high, exceeded="max")


def _exceeded(below: bool, above: bool) -> Literal["neither", "min", "max", "both"]:
    return ("both" if above else "min") if below else ("max" if above else "neither")
