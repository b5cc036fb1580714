"""The table of boundaries, and the points and curves that become its rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweep.analysis.bifurcation_kinds import (
    GENERALISED_HOPF,
    PITCHFORK,
    UNBOUNDED,
)
from sweep.analysis.boundaries.defining_systems import Crossing, DefiningSystem, Hopf, Transcritical
from sweep.analysis.boundaries.detect import RESOLUTION
from sweep.analysis.boundaries.normal_forms import branching_coefficient, lyapunov_coefficient
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.arrays import BoolArray, FloatArray


@dataclass
class Boundary:
    """A single point, or a curve's points in drawing order."""

    kind: str
    points: FloatArray
    errors: FloatArray  # relative, in the parameters
    converged: BoolArray
    condition: DefiningSystem | None = None  # what the points satisfy, where they have properties to report

    def __post_init__(self) -> None:
        if isinstance(self.condition, Crossing) and 2 * self.condition.is_pitchfork(self.points).sum() > len(
            self.points
        ):
            self.kind = PITCHFORK

    @classmethod
    def converged_on(cls, condition: DefiningSystem, points: FloatArray, errors: FloatArray) -> "Boundary":
        return cls(condition.kind, points, errors, np.ones(len(points), bool), condition)


def distinct(problem: BifurcationProblem, boundaries: list[Boundary]) -> list[Boundary]:
    """Drop repeats among single points: the equilibria on both sides of a bracket lead to the same one."""
    kept: list[Boundary] = []
    for boundary in boundaries:
        if not any(_same(problem, boundary, other) for other in kept):
            kept.append(boundary)
    return kept


def _same(problem: BifurcationProblem, a: Boundary, b: Boundary) -> bool:
    first, second = a.points[0], b.points[0]
    exact = a.converged[0] and b.converged[0]
    apart = np.abs(first - second)[problem.parameters] / problem.magnitudes(first[problem.parameters])
    return bool(
        a.kind == b.kind
        and apart.max() <= (RESOLUTION if exact else a.errors[0] + b.errors[0])
        and np.allclose(
            first[: problem.n_states], second[: problem.n_states], rtol=1e-5 if exact else 0.1, atol=0
        )
    )


def tabulate(problem: BifurcationProblem, boundaries: list[Boundary]) -> pd.DataFrame:
    lengths = [len(boundary.points) for boundary in boundaries]
    width = problem.frequency + 1 + len(problem.ranges)
    points = np.concatenate([np.empty((0, width)), *(boundary.points for boundary in boundaries)])
    kinds = np.repeat(np.array([boundary.kind for boundary in boundaries], str), lengths)
    converged = np.concatenate([np.empty(0, bool), *(boundary.converged for boundary in boundaries)])
    branching, frequency, lyapunov = np.concatenate([np.empty((3, 0)), *map(_properties, boundaries)], axis=1)
    values = points[:, problem.parameters]
    problem.solver.hide_counters(points)
    return pd.DataFrame(
        {
            "kind": kinds,
            "curve": np.repeat(np.arange(len(boundaries)), lengths),
            **{axis.name: column for axis, column in zip(problem.ranges, values.T, strict=True)},
            "r0": _r0(problem, values, kinds == UNBOUNDED) if boundaries else np.empty(0),
            **dict(zip(problem.scenario.compartments, points.T, strict=False)),
            "status": np.where(converged, "ok", "not_converged"),
            "direction": np.select([branching < 0, branching > 0], ["forward", "backward"], ""),
            "frequency": frequency,
            "criticality": np.select([lyapunov < 0, lyapunov > 0], ["supercritical", "subcritical"], ""),
            "lyapunov": lyapunov,
            "residual": np.concatenate([np.empty(0), *(boundary.errors for boundary in boundaries)]),
        }
    )


def _properties(boundary: Boundary) -> FloatArray:
    """Return the branching coefficient, frequency and Lyapunov coefficient, NaN where they do not apply."""
    properties = np.full((3, len(boundary.points)), np.nan)
    if isinstance(boundary.condition, Transcritical):
        properties[0] = branching_coefficient(boundary.condition, boundary.points)
    if isinstance(boundary.condition, Hopf):
        properties[1] = boundary.points[:, boundary.condition.problem.frequency]
        degenerate = boundary.kind == GENERALISED_HOPF
        properties[2] = 0 if degenerate else lyapunov_coefficient(boundary.condition, boundary.points)
    return properties


def _r0(problem: BifurcationProblem, values: FloatArray, unbounded: BoolArray) -> FloatArray:
    """Return r0, or NaN where the disease-free state itself diverges and rounding would decide the value."""
    r0 = problem.r0(values)
    if unbounded.any():
        nudges = 1e-9 * problem.magnitudes(values[unbounded]) * np.array([1, 0.618])[: len(problem.ranges)]
        below, above = (problem.r0(values[unbounded] + sign * nudges) for sign in (-1, 1))
        r0[unbounded] = np.where(np.isclose(below, above, rtol=1e-3), r0[unbounded], np.nan)
    return r0
