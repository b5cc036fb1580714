"""One colour for each regime and one style for each kind of boundary, with the words for the legend."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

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
    SWITCH,
    TRANSCRITICAL,
    UNBOUNDED,
)
from sweep.scenario.scenario import Scenario
from sweep.variables import WITHOUT_INFECTION, Regime
from sweep.views.drawing.typeset import R0

INK = "#1a1a1a"
FAINT_INK = "#555555"
NO_VALUE = "#d4d4d4"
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

CURVES = {
    TRANSCRITICAL: Stroke(KINDS[TRANSCRITICAL].words, dash="long"),
    FOLD: Stroke(KINDS[FOLD].words, width=1.8),
    HOPF: Stroke(KINDS[HOPF].words, dash="dashdot"),
    SWITCH: Stroke(KINDS[SWITCH].words, FAINT_INK, width=0.9),
    UNBOUNDED: Stroke(KINDS[UNBOUNDED].words, dash="dotted"),
    FOLD_OF_CYCLES: Stroke(KINDS[FOLD_OF_CYCLES].words, LINE_COLOURS[0], width=1.8),
    PERIOD_DOUBLING: Stroke(KINDS[PERIOD_DOUBLING].words, LINE_COLOURS[0], dash="dashed"),
    HOMOCLINIC: Stroke(KINDS[HOMOCLINIC].words, LINE_COLOURS[0], dash="dotted"),
}
R0_IS_ONE = Stroke(f"{R0} = 1", dash="dashed")
CONTOUR = Stroke("contour", width=0.8)

POINTS = {
    TRANSCRITICAL: Symbol(KINDS[TRANSCRITICAL].words, "square", size=6.5),
    FOLD: Symbol(KINDS[FOLD].words, "circle"),
    HOPF: Symbol(KINDS[HOPF].words, "diamond", size=6.5),
    SWITCH: Symbol(KINDS[SWITCH].words, "triangle"),
    BACKWARD_ONSET: Symbol(KINDS[BACKWARD_ONSET].words, "circle"),
    CUSP: Symbol(KINDS[CUSP].words, "triangle", size=8),
    BOGDANOV_TAKENS: Symbol(KINDS[BOGDANOV_TAKENS].words, "star", size=11),
    FOLD_OF_CYCLES: Symbol(KINDS[FOLD_OF_CYCLES].words, "circle", LINE_COLOURS[0]),
    PERIOD_DOUBLING: Symbol(KINDS[PERIOD_DOUBLING].words, "square", LINE_COLOURS[0], 6.5),
    HOMOCLINIC: Symbol(KINDS[HOMOCLINIC].words, "triangle", LINE_COLOURS[0]),
    GENERALISED_HOPF: Symbol(KINDS[GENERALISED_HOPF].words, "diamond", size=8),
}
UNCONVERGED = Symbol("not converged", "cross", INK, 6)

STABLE_BRANCH = Stroke("stable", width=2)
UNSTABLE_BRANCH = Stroke("unstable", dash="dashed")
STABLE_STATE = Symbol("stable equilibrium", "circle", INK, 8)
UNSTABLE_STATE = Symbol("unstable equilibrium", "circle", size=8)


def regime_patch(regime: int, scenario: Scenario) -> Patch:
    """In the model's own words: where the state of a closed population is unstable, an outbreak can start."""
    patch, system = REGIMES[Regime(regime)], System.of(scenario)
    if not system.transmits:
        return Patch(WITHOUT_INFECTION.get(Regime(regime).name.lower(), patch.words), patch.colour)
    return Patch("outbreak", patch.colour) if system.closed and regime == Regime.UNSTABLE else patch


def regime_words(scenario: Scenario) -> list[str]:
    return [regime_patch(regime, scenario).words for regime in REGIMES]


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
