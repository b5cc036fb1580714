"""The table of boundaries, and the points and curves that become its rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweep.analysis.boundaries.defining_systems import Condition, Hopf, Transcritical
from sweep.analysis.boundaries.detect import RESOLUTION
from sweep.analysis.boundaries.linalg import Array, Mask
from sweep.analysis.boundaries.normal_forms import branching_coefficient, lyapunov_coefficient
from sweep.analysis.boundaries.problem import Family


@dataclass
class Piece:
    """A single point, or a curve's points in drawing order."""

    kind: str
    points: Array
    errors: Array  # relative, in the parameters
    converged: Mask
    condition: Condition | None = None  # what the points satisfy, where they have properties to report

    @classmethod
    def converged_on(cls, condition: Condition, points: Array, errors: Array) -> "Piece":
        return cls(condition.kind, points, errors, np.ones(len(points), bool), condition)


def distinct(family: Family, pieces: list[Piece]) -> list[Piece]:
    """Single points without repeats: the equilibria on both sides of a bracket lead to the same one."""
    kept: list[Piece] = []
    for piece in pieces:
        if not any(_same(family, piece, other) for other in kept):
            kept.append(piece)
    return kept


def _same(family: Family, a: Piece, b: Piece) -> bool:
    first, second = a.points[0], b.points[0]
    exact = a.converged[0] and b.converged[0]
    apart = np.abs(first - second)[family.parameters] / family.magnitudes(first[family.parameters])
    return bool(
        a.kind == b.kind
        and apart.max() <= (RESOLUTION if exact else a.errors[0] + b.errors[0])
        and np.allclose(
            first[: family.n_states], second[: family.n_states], rtol=1e-5 if exact else 0.1, atol=0
        )
    )


def tabulate(family: Family, pieces: list[Piece]) -> pd.DataFrame:
    lengths = [len(piece.points) for piece in pieces]
    width = family.frequency + 1 + len(family.ranges)
    points = np.concatenate([np.empty((0, width)), *(piece.points for piece in pieces)])
    kinds = np.repeat(np.array([piece.kind for piece in pieces], str), lengths)
    converged = np.concatenate([np.empty(0, bool), *(piece.converged for piece in pieces)])
    branching, frequency, lyapunov = np.concatenate([np.empty((3, 0)), *map(_properties, pieces)], axis=1)
    values = points[:, family.parameters]
    family.solver.hide_counters(points)
    return pd.DataFrame(
        {
            "kind": kinds,
            "curve": np.repeat(np.arange(len(pieces)), lengths),
            **{axis.name: column for axis, column in zip(family.ranges, values.T, strict=True)},
            "r0": _r0(family, values, kinds == "unbounded") if pieces else np.empty(0),
            **dict(zip(family.scenario.compartments, points.T, strict=False)),
            "status": np.where(converged, "ok", "not_converged"),
            "direction": np.select([branching < 0, branching > 0], ["forward", "backward"], ""),
            "frequency": frequency,
            "criticality": np.select([lyapunov < 0, lyapunov > 0], ["supercritical", "subcritical"], ""),
            "lyapunov": lyapunov,
            "residual": np.concatenate([np.empty(0), *(piece.errors for piece in pieces)]),
        }
    )


def _properties(piece: Piece) -> Array:
    """The branching coefficient, frequency and Lyapunov coefficient, where they apply."""
    properties = np.full((3, len(piece.points)), np.nan)
    if isinstance(piece.condition, Transcritical):
        properties[0] = branching_coefficient(piece.condition, piece.points)
    if isinstance(piece.condition, Hopf):
        properties[1] = piece.points[:, piece.condition.family.frequency]
        properties[2] = lyapunov_coefficient(piece.condition, piece.points)
    return properties


def _r0(family: Family, values: Array, unbounded: Mask) -> Array:
    """NaN where the disease-free state is itself leaving, and rounding would decide on which side."""
    r0 = family.r0(values)
    if unbounded.any():
        nudges = 1e-9 * family.magnitudes(values[unbounded]) * np.array([1, 0.618])[: len(family.ranges)]
        below, above = (family.r0(values[unbounded] + sign * nudges) for sign in (-1, 1))
        r0[unbounded] = np.where(np.isclose(below, above, rtol=1e-3), r0[unbounded], np.nan)
    return r0
