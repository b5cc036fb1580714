"""The kinds of bifurcation. `boundaries`, `threshold` and the figures all take their names from here."""

from typing import NamedTuple


class Kind(NamedTuple):
    words: str  # for a legend
    codimension: int = 1  # 1 for a curve in a plane, and 2 for a special point on one


KINDS: dict[str, Kind] = {}


def _kind(name: str, words: str, codimension: int = 1) -> str:
    KINDS[name] = Kind(words, codimension)
    return name


TRANSCRITICAL = _kind("transcritical", "transcritical")
PITCHFORK = _kind("pitchfork", "pitchfork")
FOLD = _kind("fold", "fold (saddle-node)")
HOPF = _kind("hopf", "Hopf")
SWITCH = _kind("switch", "switch of a min or max")
UNBOUNDED = _kind("unbounded", "equilibrium goes to infinity")
FOLD_OF_CYCLES = _kind("fold_of_cycles", "fold of cycles")
PERIOD_DOUBLING = _kind("period_doubling", "period doubling")
HOMOCLINIC = _kind("homoclinic", "homoclinic")
BACKWARD_ONSET = _kind("backward_onset", "onset of backward bifurcation", 2)
CUSP = _kind("cusp", "cusp", 2)
BOGDANOV_TAKENS = _kind("bogdanov_takens", "Bogdanov–Takens", 2)
GENERALISED_HOPF = _kind("generalised_hopf", "generalised Hopf", 2)

SPECIAL_POINTS = tuple(name for name, kind in KINDS.items() if kind.codimension == 2)
