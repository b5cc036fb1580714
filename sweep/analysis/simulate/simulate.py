"""A model's course through time."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sweep.algebra.infections.checks import check_positivity
from sweep.algebra.infections.split import new_infections
from sweep.algebra.infections.terms import Terms
from sweep.algebra.reading.equations import Equations
from sweep.analysis.evaluate import warn_of_assumed_values, warn_of_reading
from sweep.arrays import FloatArray
from sweep.errors import InputError, SweepWarning
from sweep.kernels.dynamics.records import TOO_LONG
from sweep.kernels.dynamics.starts import DefaultStart, state_table
from sweep.kernels.dynamics.trajectories import MOST_STEPS, trajectories
from sweep.kernels.solver import Solver
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.load import Source, load
from sweep.scenario.names import folded, spellings
from sweep.scenario.scenario import Scenario

FINE = 100_001  # times to sample, so that a short outbreak in a long course does not fall between two
_MOST_POINTS = 1_000_000
_MOST_ROWS = 20_000_000
_MOST_MEMBERS_NAMED = 3
_NO_INITIAL = "There is no [initial] table, so"


def simulate(
    scenario: Source,
    until: float | str,
    *,
    start: Mapping[str, float] | None = None,
    points: int = 1001,
    by: str | None = None,
) -> pd.DataFrame:
    """The columns `time`, the compartments and the outputs, at `points` evenly spaced times from 0 to `until`.

    The course begins at [initial], with `start` laid over it, or with neither beside the disease-free state.
    `by` names an axis or a group. The table then has a course for each of its values, which a first column gives.
    """
    times = _times(end_time(until), points)
    scenario = _starting_at(load(scenario), {} if start is None else dict(start))
    if by is None:
        frame = _course(scenario, times)
    elif is_group(scenario, by):
        frame = _by_member(_course(scenario, times), scenario, by)
    else:
        frame = _by_value(scenario, times, axis_named(scenario, by))
    for note in frame.attrs["notes"]:
        logging.getLogger("sweep").info("%s", note)
    return frame


def is_group(scenario: Scenario, name: str) -> bool:
    return scenario.indexed is not None and name in scenario.indexed.groups and name not in scenario.grid


def axis_named(scenario: Scenario, by: str) -> str:
    with located("--by"):
        name = scenario.parameter_named(by)
        if name not in scenario.grid:
            raise InputError(
                f"{name} has only one value. Give it several, as in --set '{name}=[0.1, 0.2, 0.3]'."
            )
    return name


def _by_value(scenario: Scenario, times: FloatArray, name: str) -> pd.DataFrame:
    values = scenario.grid[name].values
    if len(values) * len(times) > _MOST_ROWS:
        raise InputError(
            f"--by {name}: {len(values):,} courses of {len(times):,} times pass the limit of {_MOST_ROWS:,} rows. "
            f"Lower --points, or choose values with --set '{name}=[a, b, c]'."
        )
    courses = []
    for value in values:
        with located(f"{name} = {value:g}"):
            courses.append(_course(scenario.replace(**{name: value}), times))
    frame = pd.concat(courses, keys=values, names=[name]).reset_index(0).reset_index(drop=True)
    frame.attrs = dict(courses[0].attrs)
    if any(course.attrs["start"] != frame.attrs["start"] for course in courses):
        frame.attrs["start"] = None
        if scenario.initial is None:
            frame.attrs["notes"] = (f"{_NO_INITIAL} each course starts beside its own disease-free state.",)
    return frame


def member_labels(scenario: Scenario, group: str) -> dict[str, str]:
    """The member of the group that each compartment and output belongs to, if it belongs to one."""
    assert scenario.indexed is not None
    model = scenario.indexed
    labels: dict[str, str] = {}
    for stem in dict.fromkeys(name.partition("[")[0] for name in (*scenario.equations, *scenario.outputs)):
        if group in model.shapes.get(stem, ()):
            place = model.shapes[stem].index(group)
            labels |= {
                name: model.groups[group].labels[member[place]]
                for name, member in model.members(stem).items()
            }
    return labels


def _by_member(course: pd.DataFrame, scenario: Scenario, group: str) -> pd.DataFrame:
    """Each name as it was written, summed over any other group."""
    parts: dict[str, dict[str, Any]] = {}
    for name, label in member_labels(scenario, group).items():
        columns, stem = (
            parts.setdefault(label, {group: label, "time": course["time"]}),
            name.partition("[")[0],
        )
        columns[stem] = columns.get(stem, 0) + course[name]
    if not parts:
        raise InputError(f"--by {group}: no compartment runs over this group. Leave out --by.")
    frame = pd.concat(map(pd.DataFrame, parts.values()), ignore_index=True)
    frame.attrs = course.attrs
    return frame


def _course(scenario: Scenario, times: FloatArray) -> pd.DataFrame:
    warn_of_assumed_values(scenario)
    check_positivity(Terms(scenario))
    notes = []
    if scenario.initial is None and not new_infections(scenario):
        state = dict.fromkeys(scenario.compartments, 1.0)
        notes.append(f"{_NO_INITIAL} every compartment starts at 1.")
    elif scenario.initial is None:
        state = _beside_disease_free(scenario)
        listed = ", ".join(
            f"{name} = {value:.6g}" for name, value in summarised(scenario, state).items() if value
        )
        notes.append(f"{_NO_INITIAL} the course starts beside the disease-free state: {listed}.")
    else:
        state = scenario.start()
        if unlisted := [name for name in state if name not in scenario.initial]:
            notes.append(f"With no starting value given, these start at 0: {_names(scenario, unlisted)}.")
            if set(scenario.initial) <= set(scenario.infected):
                notes.append(
                    "Maps and tables of outbreaks start the uninfected at the disease-free state instead."
                )
    with located(scenario.origin or scenario.name):
        course = _integrate(scenario, np.array(list(state.values())), times)
    frame = pd.DataFrame(np.column_stack([times, course]), columns=["time", *scenario.compartments])
    _warn_if_negative(frame)
    with np.errstate(all="ignore"):
        outputs = scenario.output_values(
            dict(zip(scenario.compartments, course.T, strict=True)),
            [name for name in scenario.outputs if name not in frame],
        )
    if outputs:
        frame = pd.concat([frame, pd.DataFrame(outputs, index=frame.index, dtype=float)], axis=1)
    frame.attrs = {"notes": tuple(notes), "start": {name: float(value) for name, value in state.items()}}
    return frame


def _beside_disease_free(scenario: Scenario) -> dict[str, float]:
    warn_of_reading(Solver(scenario.along()))
    state = DefaultStart(scenario.along()).states({}, 1)[:, 0]
    if np.isnan(state).any():
        raise InputError(
            f"{scenario.origin or scenario.name}: [initial] is missing, and at these values there is no "
            f"disease-free state to start beside. Add the table, with values for {', '.join(scenario.equations)}."
        )
    return dict(zip(scenario.compartments, state.tolist(), strict=True))


def _integrate(scenario: Scenario, start: FloatArray, times: FloatArray) -> FloatArray:
    """Return the state at each of the times, or say why the course stops before the last."""
    known = scenario.values | dict(zip(scenario.compartments, start.tolist(), strict=True))
    for name, rate in zip(
        scenario.equations, state_table(Equations.of(scenario).rates, known, 1), strict=True
    ):
        if not np.isfinite(rate).all():
            raise InputError(
                f"[equations] {name}: the rate is undefined at the starting state, as when a total is 0. "
                "Check [initial] and the parameters."
            )
    found = trajectories(scenario, {}, start[:, None], times)
    if np.isfinite(found.saved).all():
        return found.saved[..., 0]
    cause = "the solution blows up or is undefined"
    if found.outcome[0] == TOO_LONG:
        cause = f"it has taken {MOST_STEPS:,} steps"
    largest = np.abs(found.state[:, 0]).argmax()
    raise InputError(
        f"the integration stops at time {found.time[0]:.6g}, where {scenario.compartments[largest]} = "
        f"{found.state[largest, 0]:.3g}: {cause}. Choose a shorter --until, or check the equations."
    )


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


def _times(end: float, points: int) -> FloatArray:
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
