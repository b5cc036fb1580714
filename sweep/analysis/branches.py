"""Every equilibrium along one parameter, joined into branches."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from sweep.arrays import FloatArray
from sweep.kernels.solutions import Solutions
from sweep.variables import Regime


@dataclass(frozen=True)
class Branch:
    """A run of equilibria of one stability: their samples, and their places among the solver's branches."""

    stable: bool
    samples: list[int]
    places: list[int]


def join(found: Solutions) -> list[Branch]:
    """Pair each sample's equilibria with the nearest at the sample before. Doubtful samples leave a gap."""
    exists = np.isfinite(found.equilibrium).all(axis=1) & (found.regime != Regime.FAILED)
    branches: list[Branch] = []
    growing: dict[int, Branch] = {}
    for sample in range(exists.shape[1]):
        places = np.flatnonzero(exists[:, sample]).tolist()
        before = _predecessors(found.equilibrium, sample, list(growing), places)
        previous, growing = growing, {}
        for place in places:
            stable = bool(found.stable[place, sample])
            branch = previous.get(before.get(place, -1))
            if branch is None or branch.stable != stable:
                tail = (branch.samples[-1:], branch.places[-1:]) if branch else ([], [])
                branch = Branch(stable, *tail)
                branches.append(branch)
            branch.samples.append(sample)
            branch.places.append(place)
            growing[place] = branch
    return branches


def _predecessors(states: FloatArray, sample: int, old: list[int], new: list[int]) -> dict[int, int]:
    if not old or not new:
        return {}
    before, now = states[old, :, sample - 1], states[new, :, sample]
    size = np.maximum(np.abs(before).max(axis=0), np.abs(now).max(axis=0))
    distance = np.linalg.norm((now[:, None] - before[None]) / np.where(size > 0, size, 1), axis=2)
    return {new[row]: old[column] for row, column in zip(*linear_sum_assignment(distance), strict=True)}
