"""What becomes one `curve` of the table."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.boundaries.defining_systems import Condition
from sweep.analysis.boundaries.linalg import Array, Mask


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
