"""Unstable cycles at a batch of points, by Newton's method on P^k(x) = x, from starts of rising amplitude.

P is the map of `kernels/dynamics/return_map.py`, and states have shape (free compartment, start).
"""

from itertools import pairwise

import numpy as np

from sweep.arrays import FloatArray, IndexArray
from sweep.kernels.dynamics.records import AT_PEAK
from sweep.kernels.dynamics.return_map import ReturnMap, swing
from sweep.kernels.dynamics.stable_cycles import Orbits, measure
from sweep.kernels.linalg.stacks import solve
from sweep.kernels.solutions import Solutions

_LADDER = np.geomspace(0.01, 5, 16)  # the logarithm of a start's infection over the equilibrium's
_REFINEMENTS = 3  # each divides a rung by 8
_ROUGH = 1e-8
_ITERATIONS = 25
_LONGEST_STEP = 0.3
_CONVERGED = 1e-6
_FLAT = 1e-3  # a swing below this is the equilibrium


def unstable_cycles(returns: ReturnMap, found: Solutions, stable: Orbits) -> Orbits:
    """Seek unstable cycles around each equilibrium that spirals, and inside each stable cycle that has doubled."""
    starts, points, peaks = [stable.states[:, :0]], [stable.points[:0]], [stable.peaks[:0]]
    for branch, point in np.argwhere((found.eigenvalues.imag > 0).any(axis=1)):
        state = found.equilibrium[branch, returns.equations.kept, point]
        if returns.equations.weights @ state > 0:
            starts.append(_ladder(returns, state, point))
            points.append(np.full(starts[-1].shape[1], point))
            peaks.append(np.ones_like(points[-1]))
    for part in 1, 2, 4, 8:
        doubled = (stable.peaks > part) & (stable.peaks % part == 0)
        starts.append(stable.states[:, doubled])
        points.append(stable.points[doubled])
        peaks.append(np.full(doubled.sum(), part))
    orbits = _newton(returns, np.concatenate(starts, axis=1), np.concatenate(points), np.concatenate(peaks))
    return orbits.of(orbits.multiplier > 1 + _CONVERGED)


def _ladder(returns: ReturnMap, state: FloatArray, point: int) -> FloatArray:
    """Return starts (state, start) at peaks of rising amplitude, denser where courses turn from inwards to outwards."""
    equations = returns.equations
    values, vectors = np.linalg.eig(equations.jacobian_at(state, returns.parameters_at(point)))
    vector = vectors[:, np.where(values.imag > 0, values.real, -np.inf).argmax()]
    relative = np.divide((vector / (equations.weights @ vector)).real, state, out=0 * state, where=state > 0)
    ray = (relative * (equations.weights @ state))[:, None]

    def tried(rungs: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each start's next peak, and whether the one after is lower (0), higher (1) or lost by escape (2)."""
        # Only the infection swings exponentially.
        starts = state[:, None] * np.where(
            equations.weights[:, None] != 0, np.exp(rungs * ray), 1 + np.maximum(rungs * ray, -0.9)
        )
        points = np.full(len(rungs), point)
        first = returns.advance(starts, points, tolerance=_ROUGH)
        second = returns.advance(first.state, points, tolerance=_ROUGH)
        back = (first.outcome == AT_PEAK) & (first.log_scale == 0)
        higher = equations.weights @ (second.state - first.state) > 0
        # A course that escapes comes to rest elsewhere; one that comes to rest here has only fallen inwards.
        away = np.abs(np.log(equations.weights @ second.state / (equations.weights @ state))) > _FLAT
        return np.where(back, first.state, np.nan), np.where(second.outcome == AT_PEAK, higher, 2 * away)

    rungs = [_LADDER]
    peaks: list[FloatArray] = []
    for _ in range(_REFINEMENTS + 1):
        if not rungs:
            break
        states, outwards = tried(np.concatenate(rungs))
        turns = np.diff(outwards) > 0
        # The first ladder is tried whole, since the turns are blurred where other directions are slow too.
        peaks.append(states if not peaks else states[:, np.append(turns, False) | np.append(False, turns)])
        pairs = pairwise(np.concatenate(rungs))
        rungs = [np.linspace(*pair, 9) for pair, turn in zip(pairs, turns, strict=True) if turn][:4]
    states = np.concatenate(peaks, axis=1)
    return states[:, np.isfinite(states).all(axis=0)]


def _newton(returns: ReturnMap, states: FloatArray, points: IndexArray, peaks: IndexArray) -> Orbits:
    live, done = np.arange(len(points)), np.zeros(len(points), bool)
    anchors, lengths = states.copy(), np.full(len(points), np.inf)
    setbacks = np.zeros(len(points))
    for _ in range(_ITERATIONS):
        if not len(live):
            break
        found = returns.linearised(states[:, live], points[live], peaks[live])
        step = solve(np.eye(len(states)) - found.matrix, found.residual[..., None])[..., 0].real * found.units
        length = np.abs(step.T / returns.scales(states[:, live], points[live])).max(axis=0)
        back, amplitude = (found.ends.outcome == AT_PEAK) & np.isfinite(length), swing(found.ends)
        fall = -np.minimum(step @ returns.equations.weights, 0) / (
            returns.equations.weights @ states[:, live]
        )
        share = np.minimum(1, np.minimum(_LONGEST_STEP / length, 0.6 * amplitude / np.abs(fall)))
        retreat = (anchors[:, live] + states[:, live]) / 2
        anchors[:, live[back]] = states[:, live[back]]
        states[:, live] = np.where(back, np.maximum(states[:, live] + share * step.T, 0), retreat)
        done[live] = back & (length < _CONVERGED) & (amplitude > _FLAT)
        # Steps that keep aiming at the middle of the cycle are heading for the equilibrium.
        setbacks[live] += ~back | (length > lengths[live]) | (fall > 0.85 * amplitude)
        lengths[live] = length
        live = live[~done[live] & (setbacks[live] < 4) & ~(back & (amplitude < _FLAT))]
    return measure(returns, states[:, done], points[done], peaks[done])
