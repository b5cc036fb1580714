"""The rows that describe cycles."""

from collections.abc import Collection, Sequence

import numpy as np

from sweep.algebra.graph import Node
from sweep.analysis.bifurcation_kinds import HOMOCLINIC, SWITCH
from sweep.analysis.cycles.branch import CyclePoint
from sweep.analysis.cycles.shooting import Shooting
from sweep.arrays import FloatArray, IndexArray
from sweep.kernels.dynamics.return_map import free_equations
from sweep.scenario.scenario import Scenario

MEASURES = ("period", "min", "max", "mean", "stable", "multiplier", "angle")


def describe(
    shooting: Shooting, points: Sequence[CyclePoint], of: Node | None = None
) -> dict[str, FloatArray]:
    """Compute the `MEASURES` of each cycle, for the total infection or another formula."""
    nodes, times, places, firsts = _segments(points)
    equations = free_equations(shooting.scenario, shooting.system, [] if of is None else [of], integrand=of)
    ends = shooting.run(nodes, times, places, integrator=equations.integrator)
    period, kinds = np.add.reduceat(times, firsts), np.array([point.kind for point in points])
    leading = np.array([point.cycle.multipliers[0] for point in points])
    if nodes.shape[1] == 2:
        # Liouville's formula keeps the digits of a multiplier that is far below the integrator's tolerance.
        planar = free_equations(shooting.scenario, shooting.system, integrand=equations.divergence).integrator
        exponents = np.add.reduceat(
            shooting.run(nodes, times, places, integrator=planar).quadratures[0], firsts
        )
        leading = np.where(exponents < -1, np.exp(exponents), leading)
    # At a bifurcation one multiplier lies on the unit circle.
    critical = (kinds != "") & (kinds != SWITCH) & (kinds != HOMOCLINIC) & (np.abs(leading) < 1.001)
    modulus = np.where(critical, 1, np.abs(leading))
    return {
        "period": np.where(kinds == HOMOCLINIC, np.inf, period),
        "min": np.minimum.reduceat(ends.least[-1], firsts),
        "max": np.maximum.reduceat(ends.greatest[-1], firsts),
        "mean": np.where(kinds == HOMOCLINIC, np.nan, np.add.reduceat(ends.quadratures[0], firsts) / period),
        "stable": modulus < 1,
        "multiplier": np.where(kinds == HOMOCLINIC, np.nan, modulus),
        "angle": np.where(kinds == HOMOCLINIC, np.nan, np.degrees(np.abs(np.angle(leading)))),
    }


def peak_states(shooting: Shooting, points: Sequence[CyclePoint]) -> FloatArray:
    """Return the state at each cycle's greatest infection, as (point, compartment). A counter is NaN."""
    nodes, times, places, firsts = _segments(points)
    ends = shooting.run(nodes, times, places)
    highest: IndexArray = firsts + np.array(
        [part.argmax() for part in np.split(ends.greatest[0], firsts[1:])]
    )
    states = shooting.run(nodes[highest], ends.peak_times[0, highest], places[highest]).state
    whole = shooting.equations.compartments(
        np.broadcast_arrays(*states, *shooting.parameters(places[highest]))
    ).T
    whole[:, list(shooting.system.counters)] = np.nan
    return whole


def _segments(points: Sequence[CyclePoint]) -> tuple[FloatArray, FloatArray, FloatArray, IndexArray]:
    """Join all cycles' segments. Return their nodes, durations and places, and the index of each cycle's first."""
    meshes = [point.cycle.mesh for point in points]
    counts = [len(mesh.nodes) for mesh in meshes]
    return (
        np.concatenate([mesh.nodes for mesh in meshes]),
        np.exp(np.concatenate([mesh.durations for mesh in meshes])),
        np.repeat([mesh.place for mesh in meshes], counts, axis=0),
        np.cumsum([0, *counts[:-1]]),
    )


def own_name(name: str, scenario: Scenario, free: Collection[str]) -> str:
    """Name a column, with `cycle_` in front if a compartment or free parameter has that name, such as `period`."""
    return own_name(f"cycle_{name}", scenario, free) if name in free or name in scenario.equations else name
