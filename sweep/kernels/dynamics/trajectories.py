"""The state of a model at given times, for a batch of points, and what can go wrong on the way."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sweep.algebra.graph import symbol
from sweep.arrays import FloatArray, FloatOrArray
from sweep.errors import InputError
from sweep.kernels.dynamics.integrator import IntegrationResult, integrator_of, parameter_columns
from sweep.kernels.dynamics.records import BAD_JUMP, ENDLESS
from sweep.kernels.dynamics.systems import whole_system
from sweep.scenario.scenario import Scenario

_TOLERANCE = 1e-11
MOST_STEPS = 1_000_000


def trajectories(
    scenario: Scenario, values: Mapping[str, FloatArray], start: FloatArray, times: FloatArray, *, few: bool
) -> tuple[dict[str, FloatArray], IntegrationResult]:
    """Integrate the equations as they are typed from `start`, of shape (compartment, point), at time 0.

    Returns an array (time, point) for each compartment, each parameter that events set, and under "event NAME"
    the number of times that each has fired. If there are `few` courses in all, nothing is compiled for the model.
    """
    system = whole_system(scenario)
    columns, _ = parameter_columns(scenario, system, values)
    if line := system.timeline:
        counters = [symbol(f"event {event.name}") for event in scenario.timing.events]
        pairs = zip(line.jumps, counters, strict=True)
        jumps = tuple(replace(jump, changes=(*jump.changes, (count, count + 1))) for jump, count in pairs)
        added = tuple(dict.fromkeys(counters))
        line = replace(line, jumps=jumps, switches=line.switches + added)
        system = replace(system, parameters=system.parameters + added, timeline=line)
        columns += [0.0] * len(added)
    size = np.abs(start).max(axis=0)
    ends = integrator_of(system, few).run(
        columns,
        start,
        size=np.where(size > 0, size, 1),
        tolerance=_TOLERANCE,
        most_attempts=MOST_STEPS,
        end=times[-1],
        times=times,
        signed=True,
        extremes=False,
    )
    refuse_faulty_events(scenario, ends, values)
    names = [node.name for node in (*system.states, *(line.switches if line else ()))]
    return dict(zip(names, ends.saved.swapaxes(0, 1), strict=True)), ends


def refuse_faulty_events(
    scenario: Scenario, ends: IntegrationResult, values: Mapping[str, FloatOrArray]
) -> None:
    """Raise an error for the first course that one of the model's events has stopped."""
    for point in np.flatnonzero((ends.outcome == BAD_JUMP) | (ends.outcome == ENDLESS))[:1]:
        event = scenario.timing.events[int(ends.fired[point]) - 1]
        given = (
            f"{name} = {np.broadcast_to(each, ends.time.shape)[point]:.6g}" for name, each in values.items()
        )
        place = f"[events.{event.name}] at time {ends.time[point]:.6g}" + "".join(
            f", {each}" for each in given
        )
        if ends.outcome[point] == ENDLESS:
            raise InputError(
                f"{place}: it fires without end. Make it leave its condition clearly false, or use a second level "
                "to switch back."
            )
        raise InputError(
            f"{place}: it makes a compartment negative or undefined (it sets {', '.join(dict(event.changes))}). "
            "Move no more than there is, as with min(doses, S)."
        )


def series_warnings(scenario: Scenario, until: float) -> Iterator[str]:
    """Yield a sentence for each series that a course from time 0 goes beyond."""
    timing = scenario.timing
    for name, series in timing.series.items() if timing.moving else ():
        first, last = series.times[0], series.times[-1]
        if not timing.period_of(series) and (first > 0 or last < until):
            yield (
                f"The series {name} runs from time {first:g} to {last:g}, and the course goes beyond that. There it "
                "keeps its end values; give it a period to repeat it."
            )
