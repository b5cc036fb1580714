"""A model's course through time."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sweep.algebra.effective import R_EFFECTIVE
from sweep.algebra.infections.checks import check_positivity
from sweep.algebra.infections.split import new_infections
from sweep.algebra.infections.terms import Terms
from sweep.analysis.evaluate import warn_of_assumed_values, warn_of_reading
from sweep.analysis.settings_table import label_columns, point_name, settings_at
from sweep.analysis.simulate.courses import FEW, Courses
from sweep.arrays import FloatArray
from sweep.engine.cases import with_cases
from sweep.engine.executors.executor import Executor, Location
from sweep.engine.options import Sampling, TableSource
from sweep.errors import InputError, SweepWarning
from sweep.kernels.dynamics.trajectories import series_warnings
from sweep.kernels.solver import Solver
from sweep.messages import count, did_you_mean, excerpt, located, names_from
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.load import Source, load
from sweep.scenario.names import folded, spellings, stem_of
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.scenario.timing.periods import Periods, repeats

if TYPE_CHECKING:
    from distributed import Client

FINE = 100_001  # times to sample, so that a short outbreak in a long course does not fall between two
_MOST_POINTS = 1_000_000
_MOST_ROWS = 20_000_000
_MOST_MEMBERS_NAMED = 3
_NO_INITIAL = "There is no [initial] table, so"


def simulate(
    scenario: Source,
    until: float | str | None = None,
    *,
    start: Mapping[str, float] | None = None,
    points: int = 1001,
    by: str | None = None,
    times: ArrayLike | None = None,
    field: str | Sequence[str] | None = None,
    cases: "TableSource | None" = None,
    draws: "TableSource | None" = None,
    samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Location | None = None,
    cluster: Location | None = None,
    client: "Client | None" = None,
) -> pd.DataFrame:
    """Follow a model through time, from time 0.

    Args:
        scenario: Anything that `load` takes.
        until: The last time.
        start: Starting values, which are laid over [initial]. With neither, the course starts beside the
            disease-free state.
        points: How many evenly spaced times to report.
        by: An axis, for a course at each of its values; or a group, for rows for each of its members.
        times: The times to report, in place of `until` and `points`.
        field: "r_effective" adds that column. Compartments and outputs are always there.
        cases: A table of parameter values, for a course for each row.
        draws: A table of samples, for a course for each of them in each case.
        samples: How many samples to draw from [uncertainty] instead.
        seed: The seed of those samples.
        workers: How many threads share the courses. `scheduler`, `cluster` and `client` are as for `run`.

    Returns:
        A row for each case, sample and time, with their labels, `time`, the compartments, the outputs, and the
        parameters that events set. At the time of an event, it holds the values just after.

    Example:
        >>> course = sweep.simulate("sir-closed", times=[0, 10, 20], field="r_effective")
        >>> list(course.columns)
        ['time', 'S', 'I', 'R', 'r_effective']
    """
    scenario = _starting_at(load(scenario), {} if start is None else dict(start))
    simulation = Simulation.of(
        scenario, output_times(until, points, times), by, Sampling(cases, draws, samples, seed)
    )
    with Executor.choose(workers, scheduler, cluster, client).job() as executor:
        return simulation.table(names_from(field or ()), executor)


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario  # with its cases and samples, and no axis but that of `by`
    times: FloatArray
    group: str | None = None

    @classmethod
    def of(cls, scenario: Scenario, times: FloatArray, by: str | None, sampling: Sampling) -> Self:
        """Set up the courses that are asked for. A store's own cases and samples are not followed."""
        group = by if by is not None and is_group(scenario, by) else None
        axes = [axis_named(scenario, by)] if by is not None and group is None else []
        scenario = with_cases(scenario.along(*axes), sampling, spare=axes)
        warn_of_assumed_values(scenario, unless=scenario.varied)
        check_positivity(Terms(scenario))
        if scenario.initial is None and new_infections(scenario):
            warn_of_reading(Solver(scenario.spanned()))
        for message in series_warnings(scenario, times[-1]):
            warnings.warn(message, SweepWarning, stacklevel=3)
        return cls(scenario, times, group)

    @cached_property
    def space(self) -> ParameterSpace:
        return ParameterSpace.of(self.scenario)

    @cached_property
    def courses(self) -> Courses:
        return Courses(self.scenario.spanned(), self.times, self.space.size <= FEW)

    def sums(self, fields: Sequence[Sequence[str]], executor: Executor) -> Iterator[FloatArray]:
        """Yield arrays (field, point, time) for the points in order. A sample that cannot be followed is NaN."""
        space, step = self.space, self.courses.most_points
        firsts, failures = range(0, space.size, step), list[str]()
        batches = (space.columns_at(np.arange(first, min(first + step, space.size))) for first in firsts)
        with located(self.scenario.origin or self.scenario.name):
            results = executor.map(partial(self.courses.sums, fields), batches, len(firsts))
            for first, (found, causes) in zip(firsts, results, strict=True):
                failures += [
                    cause and ": ".join(filter(None, [point_name(space, first + point), cause]))
                    for point, cause in causes.items()
                ]
                if failures and (self.scenario.samples is None or len(failures) == space.size):
                    raise InputError(failures[0])
                yield found
        if failures:
            message = f"{count(len(failures), 'course')} could not be followed, and are NaN. The first is {failures[0]}"
            warnings.warn(message, SweepWarning, stacklevel=3)

    def table(self, fields: Sequence[str], executor: Executor) -> pd.DataFrame:
        scenario, space, times = self.scenario, self.space, self.times
        if space.size * len(times) > _MOST_ROWS:
            remedy = "".join(f", or choose values with --set '{name}=[a, b, c]'" for name in scenario.grid)
            raise InputError(
                "".join(f"--by {name}: " for name in scenario.grid)
                + f"{space.size:,} courses of {len(times):,} times pass the limit of {_MOST_ROWS:,} rows. "
                f"Lower --points{remedy}."
            )
        names = [*scenario.equations, *scenario.state_outputs, *scenario.timing.switches]
        for name in (
            name
            for name in fields
            if scenario.spelled(name) not in [*names, *map(stem_of, names), R_EFFECTIVE]
        ):
            raise InputError(
                f"field: a course has no {excerpt(name)}. {did_you_mean(name, [*names, R_EFFECTIVE])}"
            )
        names = list(dict.fromkeys([*names, *[R_EFFECTIVE] * (R_EFFECTIVE in fields)]))
        found = np.concatenate(list(self.sums([[name] for name in names], executor)), axis=1)
        settings = settings_at(space, np.arange(space.size).repeat(len(times)), taken=["time", *names])
        values = dict(zip(names, found.reshape(len(names), -1), strict=True))
        frame = pd.DataFrame({**settings, "time": np.tile(times, space.size), **values}, copy=False)
        _warn_if_negative(frame, scenario.compartments)
        if self.group:
            frame = _by_member(frame, scenario, self.group, list(settings))
        frame.attrs = self.attributes() | (
            {"labels": label_columns(space, settings)} if scenario.tables else {}
        )
        for note in frame.attrs["notes"]:
            logging.getLogger("sweep").info("%s", note)
        return frame

    def attributes(self) -> dict[str, Any]:
        """Return the notes, and the starting state if all the courses share one."""
        scenario, notes = self.scenario, [note for table in self.scenario.tables for note in table.notes]
        starts = self.courses.start(
            self.space.columns_at(np.arange(0, self.space.size, 1 + self.space.size // 4096))
        )
        state = dict(zip(scenario.compartments, starts[:, 0].tolist(), strict=True))
        shared = bool((starts == starts[:, :1]).all())
        if scenario.initial is None and not new_infections(scenario):
            notes.append(f"{_NO_INITIAL} every compartment starts at 1.")
        elif scenario.initial is None and not shared:
            notes.append(f"{_NO_INITIAL} each course starts beside its own disease-free state.")
        elif scenario.initial is None:
            listed = ", ".join(
                f"{name} = {value:.6g}" for name, value in summarised(scenario, state).items() if value
            )
            frozen = " of the model frozen at the start" * (
                Periods(scenario).has_time and not repeats(scenario)
            )
            notes.append(f"{_NO_INITIAL} the course starts beside the disease-free state{frozen}: {listed}.")
        elif unlisted := [name for name in state if name not in scenario.initial]:
            notes.append(f"With no starting value given, these start at 0: {_names(scenario, unlisted)}.")
            if set(scenario.initial) <= set(scenario.infected):
                notes.append(
                    "Maps and tables of outbreaks start the uninfected at the disease-free state instead."
                )
        if scenario.timing.frozen:
            notes.append(f"The model is frozen at the given {scenario.timing.clock}, and no event happens.")
        return {"notes": tuple(notes), "start": state if shared else None}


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


def member_labels(scenario: Scenario, group: str) -> dict[str, str]:
    """Map each compartment and output that runs over the group to its member's label."""
    assert scenario.indexed is not None
    model = scenario.indexed
    labels: dict[str, str] = {}
    for stem in dict.fromkeys(
        name.partition("[")[0] for name in (*scenario.equations, *scenario.state_outputs)
    ):
        if group in model.shapes.get(stem, ()):
            place = model.shapes[stem].index(group)
            labels |= {
                name: model.groups[group].labels[member[place]]
                for name, member in model.members(stem).items()
            }
    return labels


def _by_member(course: pd.DataFrame, scenario: Scenario, group: str, labels: Sequence[str]) -> pd.DataFrame:
    """Reshape a course to rows for each member of the group, with each name summed over any other group."""
    parts: dict[str, dict[str, Any]] = {}
    for name, label in member_labels(scenario, group).items():
        columns, stem = (
            parts.setdefault(label, {**course[labels], group: label, "time": course["time"]}),
            name.partition("[")[0],
        )
        columns[stem] = columns.get(stem, 0) + course[name]
    if not parts:
        raise InputError(f"--by {group}: no compartment runs over this group. Leave out --by.")
    return pd.concat(map(pd.DataFrame, parts.values()), ignore_index=True)


def summarised(scenario: Scenario, state: Mapping[str, float]) -> dict[str, float]:
    """Shorten a state for display: with groups, give the total of each compartment."""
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


def output_times(until: float | str | None, points: int, given: ArrayLike | None = None) -> FloatArray:
    if given is not None:
        with located("times"):
            times = np.array([to_number(time) for time in np.ravel(given).tolist()])
            if not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
                raise InputError("they must rise, from 0 or later. Sort them, and give each once.")
            if until is not None and times[-1] > end_time(until):
                raise InputError(f"{times[-1]:g} lies after until. Leave out until.")
        return times
    if until is None:
        raise InputError("until: say how long to follow the model, or give times.")
    end = end_time(until)
    if not isinstance(points, int | np.integer) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points: {excerpt(points)} is not a whole number from 2 to {_MOST_POINTS:,}.")
    return np.linspace(0, end, points)


def _starting_at(scenario: Scenario, start: dict[str, float]) -> Scenario:
    for name in start:
        if folded(scenario.spelled(str(name))) not in spellings(scenario.equations):
            choices = did_you_mean(str(name), scenario.equations)
            raise InputError(f"start: {excerpt(name)} is not a compartment. {choices}")
    return scenario.replace(**start) if start else scenario


def _warn_if_negative(frame: pd.DataFrame, names: Sequence[str]) -> None:
    for name in names:
        negative = frame["time"][frame[name] < -1e-8 * frame[name].abs().max()]
        if len(negative):
            message = f"{name} is negative at time {negative.iloc[0]:g}. Check its equation and [initial]."
            warnings.warn(message, SweepWarning, stacklevel=3)
