"""One colour for each regime and one style for each kind of boundary, with the words for the legend."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from sweep.algebra.system import System
from sweep.analysis.bifurcation_kinds import (
    BACKWARD_ONSET,
    BOGDANOV_TAKENS,
    CUSP,
    FOLD,
    FOLD_OF_CYCLES,
    GENERALISED_HOPF,
    HOMOCLINIC,
    HOPF,
    KINDS,
    PERIOD_DOUBLING,
    PITCHFORK,
    SWITCH,
    TRANSCRITICAL,
    UNBOUNDED,
)
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import WITHOUT_INFECTION, CycleStatus, Regime
from sweep.views.drawing.typeset import R0

INK = "#1a1a1a"
FAINT_INK = "#555555"
NO_VALUE = "#d4d4d4"
_CYCLE_INK = "#0b4fa8"
# Okabe and Ito's colour-blind-safe set, for lines that are not regimes.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1a1a1a")

Dash = Literal["solid", "dashed", "long", "dotted", "dashdot"]
_DASHES: tuple[Dash, ...] = ("solid", "dashed", "dashdot", "dotted", "long")
Marker = Literal["circle", "square", "diamond", "triangle", "star", "cross"]


@dataclass(frozen=True)
class Patch:
    words: str
    colour: str
    alpha: float = 1


@dataclass(frozen=True)
class Stroke:
    words: str
    colour: str = INK
    dash: Dash = "solid"
    width: float = 1.5


@dataclass(frozen=True)
class Symbol:
    words: str
    marker: Marker
    colour: str = "#ffffff"
    size: float = 7


LegendEntry = Patch | Stroke | Symbol

# Light enough to carry black curves, and apart in lightness as well as hue.
REGIMES = {
    Regime.NOT_COMPUTED: Patch("not computed yet", "#ffffff"),
    Regime.DISEASE_FREE: Patch("disease-free", "#92c5e8"),
    Regime.ENDEMIC: Patch("endemic", "#e07b54"),
    Regime.BISTABLE: Patch("bistable", "#f7e07a"),
    Regime.UNSTABLE: Patch("no stable equilibrium", "#8c6bb8"),
    Regime.NO_EQUILIBRIUM: Patch("no equilibrium", NO_VALUE),
    Regime.MARGINAL: Patch("marginal", "#2f6b5e"),
    Regime.FAILED: Patch("solver failed", "#000000"),
}

# With cycles, a map's classes go on after the regimes.
_ALONE, _BESIDE_ENDEMIC, _BESIDE_FREE, _IRREGULAR, _UNFOLLOWED = range(len(REGIMES), len(REGIMES) + 5)
CLASSES: dict[int, Patch] = {
    **{int(regime): patch for regime, patch in REGIMES.items()},
    _ALONE: Patch("stable cycle alone", "#b9a0dc"),
    _BESIDE_ENDEMIC: Patch("stable cycle and equilibrium", "#f9d3c8"),
    _BESIDE_FREE: Patch("stable cycle and disease-free state", "#b5e2cf"),
    _IRREGULAR: Patch("settles on no cycle or equilibrium", "#9c7a3c"),
    _UNFOLLOWED: Patch("search for cycles failed", "#4d4d4d"),
}
_OF_CYCLES = {
    Regime.UNSTABLE.value: "no stable cycle",
    Regime.NO_EQUILIBRIUM.value: "no cycle",
    _IRREGULAR: "irregular motion",
}
WITHOUT_ANSWER = (Regime.NOT_COMPUTED, Regime.FAILED, _UNFOLLOWED)

CURVES = {
    TRANSCRITICAL: Stroke(KINDS[TRANSCRITICAL].words, dash="long"),
    PITCHFORK: Stroke(KINDS[PITCHFORK].words, dash="long", width=2.2),
    FOLD: Stroke(KINDS[FOLD].words, width=1.8),
    HOPF: Stroke(KINDS[HOPF].words, dash="dashdot"),
    SWITCH: Stroke(KINDS[SWITCH].words, FAINT_INK, width=0.9),
    UNBOUNDED: Stroke(KINDS[UNBOUNDED].words, dash="dotted"),
    FOLD_OF_CYCLES: Stroke(KINDS[FOLD_OF_CYCLES].words, _CYCLE_INK, width=2.2),
    PERIOD_DOUBLING: Stroke(KINDS[PERIOD_DOUBLING].words, _CYCLE_INK, "dashed", 1.8),
    HOMOCLINIC: Stroke(KINDS[HOMOCLINIC].words, _CYCLE_INK, "dotted", 2.2),
}
R0_IS_ONE = Stroke(f"{R0} = 1", dash="dashed")
CONTOUR = Stroke("contour", width=0.8)

POINTS = {
    TRANSCRITICAL: Symbol(KINDS[TRANSCRITICAL].words, "square", size=6.5),
    PITCHFORK: Symbol(KINDS[PITCHFORK].words, "star", size=9),
    FOLD: Symbol(KINDS[FOLD].words, "circle"),
    HOPF: Symbol(KINDS[HOPF].words, "diamond", size=6.5),
    SWITCH: Symbol(KINDS[SWITCH].words, "triangle"),
    BACKWARD_ONSET: Symbol(KINDS[BACKWARD_ONSET].words, "circle"),
    CUSP: Symbol(KINDS[CUSP].words, "triangle", size=8),
    BOGDANOV_TAKENS: Symbol(KINDS[BOGDANOV_TAKENS].words, "star", size=11),
    FOLD_OF_CYCLES: Symbol(KINDS[FOLD_OF_CYCLES].words, "circle", _CYCLE_INK),
    PERIOD_DOUBLING: Symbol(KINDS[PERIOD_DOUBLING].words, "square", _CYCLE_INK, 6.5),
    HOMOCLINIC: Symbol(KINDS[HOMOCLINIC].words, "triangle", _CYCLE_INK),
    GENERALISED_HOPF: Symbol(KINDS[GENERALISED_HOPF].words, "diamond", size=8),
}
UNCONVERGED = Symbol("not converged", "cross", INK, 6)

STABLE_BRANCH = Stroke("stable", width=2)
UNSTABLE_BRANCH = Stroke("unstable", dash="dashed")
STABLE_CYCLE = Stroke("stable cycle", _CYCLE_INK, width=2.2)
UNSTABLE_CYCLE = Stroke("unstable cycle", _CYCLE_INK, "dashed")
STABLE_STATE = Symbol("stable equilibrium", "circle", INK, 8)
UNSTABLE_STATE = Symbol("unstable equilibrium", "circle", size=8)


def with_cycles(regimes: NDArray[Any], statuses: NDArray[Any] | None) -> NDArray[Any]:
    """The keys of `CLASSES`: the regime, except where the search for cycles has found something else."""
    if statuses is None:
        return regimes
    beside = statuses == CycleStatus.BESIDE_EQUILIBRIUM
    classes = {
        int(Regime.NOT_COMPUTED): regimes == Regime.NOT_COMPUTED,
        int(Regime.FAILED): regimes == Regime.FAILED,
        _ALONE: statuses == CycleStatus.ALONE,
        _BESIDE_FREE: beside & (regimes == Regime.DISEASE_FREE),
        _BESIDE_ENDEMIC: beside,
        _IRREGULAR: statuses == CycleStatus.IRREGULAR,
        _UNFOLLOWED: statuses == CycleStatus.FAILED,
    }
    return np.select(list(classes.values()), list(classes), regimes.astype(int)).astype(np.uint8)


def regime_patch(regime: int, scenario: Scenario) -> Patch:
    """In the model's own words: where the state of a closed population is unstable, an outbreak can start."""
    patch, system = CLASSES[regime], System.of(scenario.spanned())
    if repeats(scenario) and regime in _OF_CYCLES:
        return Patch(_OF_CYCLES[regime], patch.colour)
    if regime not in REGIMES:
        return patch if system.transmits or regime != _BESIDE_FREE else CLASSES[_BESIDE_ENDEMIC]
    if not system.transmits:
        return Patch(WITHOUT_INFECTION.get(Regime(regime).name.lower(), patch.words), patch.colour)
    return Patch("outbreak", patch.colour) if system.closed and regime == Regime.UNSTABLE else patch


def regime_words(scenario: Scenario) -> list[str]:
    return [regime_patch(regime, scenario).words for regime in CLASSES]


def series_strokes(names: Sequence[str]) -> list[Stroke]:
    """Styles for lines that come in an order. A few differ in dash too, for print in grey; many run dark to light."""
    if len(names) > len(LINE_COLOURS):
        colours = colormaps["viridis"](np.linspace(0, 0.92, len(names)))
        dashes = cycle(_DASHES[:3] if len(names) > 9 else _DASHES[:1])
        return [
            Stroke(name, to_hex(colour), dash, 1.5)
            for name, colour, dash in zip(names, colours, dashes, strict=False)
        ]
    return [Stroke(*style, 1.9) for style in zip(names, LINE_COLOURS, cycle(_DASHES), strict=False)]


def series_stroke(words: str, index: int) -> Stroke:
    """The style of one line among many: the dash changes each time the colours run out."""
    lap, place = divmod(index, len(LINE_COLOURS))
    return Stroke(words, LINE_COLOURS[place], _DASHES[lap % len(_DASHES)], 1.7)
