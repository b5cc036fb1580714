"""A model's course through time."""

import logging
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.algebra.infections.checks import check_positivity
from sweep.algebra.infections.split import new_infections
from sweep.algebra.infections.terms import Terms
from sweep.analysis.evaluate import warn_of_assumed_values
from sweep.analysis.simulate.default_start import beside_disease_free
from sweep.analysis.simulate.integrate import integrate
from sweep.errors import InputError, SweepWarning
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.load import Source, load
from sweep.scenario.names import folded, spellings
from sweep.scenario.scenario import Scenario

FINE = 100_001  # times to sample, so that a short outbreak in a long course does not fall between two
_MOST_POINTS = 1_000_000
_MOST_MEMBERS_NAMED = 3


def simulate(
    scenario: Source, until: float | str, *, start: Mapping[str, float] | None = None, points: int = 1001
) -> pd.DataFrame:
    """The columns `time` and the compartments, at `points` evenly spaced times from 0 to `until`.

    The course begins at [initial], with `start` laid over it, or with neither beside the disease-free state.
    """
    times = _times(end_time(until), points)
    scenario = _starting_at(load(scenario), {} if start is None else dict(start))
    warn_of_assumed_values(scenario)
    check_positivity(Terms(scenario))
    notes = []
    if scenario.initial is None and not new_infections(scenario):
        state = dict.fromkeys(scenario.compartments, 1.0)
        notes.append("There is no [initial] table, so every compartment starts at 1.")
    elif scenario.initial is None:
        state = beside_disease_free(scenario)
        listed = ", ".join(
            f"{name} = {value:.6g}" for name, value in summarised(scenario, state).items() if value
        )
        notes.append(
            f"There is no [initial] table, so the course starts beside the disease-free state: {listed}."
        )
    else:
        state = scenario.start()
        if unlisted := [name for name in state if name not in scenario.initial]:
            notes.append(f"With no starting value given, these start at 0: {_names(scenario, unlisted)}.")
    for note in notes:
        logging.getLogger("sweep").info("%s", note)
    with located(scenario.origin or scenario.name):
        course = integrate(scenario, np.array(list(state.values())), times)
    frame = pd.DataFrame(np.column_stack([times, course]), columns=["time", *scenario.compartments])
    frame.attrs["notes"] = tuple(notes)
    _warn_if_negative(frame)
    return frame


def summarised(scenario: Scenario, state: Mapping[str, float]) -> dict[str, float]:
    """A state in few numbers: with groups, the total of each compartment."""
    if scenario.indexed is None:
        return dict(state)
    return {
        f"all {stem}" if len(members) > 1 else next(iter(members)): sum(state[name] for name in members)
        for stem, members in scenario.indexed.compartments.items()
    }


def _names(scenario: Scenario, names: list[str]) -> str:
    if scenario.indexed is None:
        return ", ".join(names)
    parts = []
    for stem, members in scenario.indexed.compartments.items():
        inside = [name for name in members if name in names]
        whole = "all" if len(inside) == len(members) else f"{len(inside)} members of"
        parts += [f"{whole} {stem}"] if len(inside) > _MOST_MEMBERS_NAMED else inside
    return ", ".join(parts)


def end_time(until: float | str) -> float:
    with located("until"):
        end = to_number(until)
        if end <= 0:
            raise InputError(f"{end:g} is not after the start. Give a positive time.")
    return end


def _times(end: float, points: int) -> NDArray[np.float64]:
    if not isinstance(points, int | np.integer) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points: {excerpt(points)} is not a whole number from 2 to {_MOST_POINTS:,}.")
    return np.linspace(0, end, points)


def _starting_at(scenario: Scenario, start: dict[str, float]) -> Scenario:
    for name in start:
        if folded(scenario.spelled(str(name))) not in spellings(scenario.equations):
            choices = did_you_mean(str(name), scenario.equations)
            raise InputError(f"start: {excerpt(name)} is not a compartment. {choices}")
    return scenario.replace(**start) if start else scenario


def _warn_if_negative(frame: pd.DataFrame) -> None:
    for name, values in frame.items():
        negative = frame["time"][values < -1e-8 * values.abs().max()]
        if len(negative):
            message = f"{name} is negative at time {negative.iloc[0]:g}. Check its equation and [initial]."
            warnings.warn(message, SweepWarning, stacklevel=3)
