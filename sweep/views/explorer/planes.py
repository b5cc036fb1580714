"""The fields that the explorer offers, and how much of one can be had without a long wait."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.algebra.system import System
from sweep.engine.computation import Computation, declared_variables
from sweep.scenario.scenario import Scenario
from sweep.variables import CYCLES, OUTBREAK
from sweep.views.drawing.figure import AxisSpec
from sweep.views.drawing.labels import field_name, is_of_cycles, is_of_model
from sweep.views.drawing.typeset import as_unicode
from sweep.views.maps import Plane
from sweep.views.members import state_fields, summed_in
from sweep.views.slices import Slice

STATUS = CYCLES[0].name
_FEWEST_CELLS = 12


def map_fields(whole: Slice) -> list[str]:
    """Without those of infection where the model has none. The status of cycles is shown with the regimes."""
    scenario = whole.scenario.spanned()
    system = System.of(scenario)
    outbreaks = [variable.name for variable in OUTBREAK if system.transmits]
    courses = [name for name, each in declared_variables(scenario).items() if each.stage == "course"]
    measures = [name for name in courses if name not in (variable.name for variable in OUTBREAK)]
    cycles = [variable.name for variable in CYCLES if not system.burns_out]
    fields = dict.fromkeys([*whole.fields, *outbreaks, *cycles, *state_fields(scenario), *measures])
    hidden = [STATUS, *["r0"] * (not system.transmits), *["prevalence"] * (not scenario.infected)]
    return [name for name in fields if name not in hidden or is_of_model(scenario, name)]


def controls_offered(scenario: Scenario) -> dict[str, float]:
    """Return the value of each parameter, and then of each element of an array."""
    offered = {name: scenario.values[name] for name in scenario.grid} | scenario.constants
    if indexed := scenario.indexed:
        for stem, array in indexed.arrays.items():
            for name, member in indexed.members(stem).items():
                offered.setdefault(name, array.at(member, indexed.over(stem)))
    return offered


def choices(scenario: Scenario, fields: Sequence[str]) -> dict[str, str]:
    """The fields by what a list calls them."""
    found: dict[str, str] = {}
    for name in fields:
        words = name if is_of_model(scenario, name) else as_unicode(field_name(name, scenario))
        found[f"{words} ({name})" if words in found else words] = name
    return found


def variables_behind(scenario: Scenario, field: str, *, cycles: bool) -> list[str]:
    """What must be read to show the field."""
    searched = cycles if field == "regime" else is_of_cycles(scenario, field)
    return [*(summed_in(scenario, field) if is_of_model(scenario, field) else [field]), *[STATUS] * searched]


def read_plane(
    source: Slice, window: Sequence[AxisSpec], field: str, *, cycles: bool, beside: Sequence[str] = ()
) -> Plane:
    """`beside` names further variables, for hovering."""
    scenario, (x, y) = source.scenario, window
    plane = Plane.read(source, x, y, [*variables_behind(scenario, field, cycles=cycles), *beside])
    if field in plane.arrays:
        return plane
    arrays = dict(plane.arrays)
    whole = np.sum([arrays.pop(name) for name in summed_in(scenario, field)], axis=0)
    return replace(plane, arrays={field: whole, **arrays})


def quick_points(source: Slice, names: Sequence[str]) -> float:
    """How many points of these variables can be had in a fraction of a second."""
    declared = declared_variables(source.scenario)
    missing = [name for name in names if name in declared and not source.holds(name)]
    return Computation(source.scenario, missing, source.time).most_points if missing else math.inf


def side_for(points: float, most: int) -> int:
    return max(_FEWEST_CELLS, int(math.sqrt(min(points, most**2))))
