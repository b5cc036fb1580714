"""The direction of the bifurcation at R0 = 1, by Theorem 4.1 of Castillo-Chavez and Song (2004).

With w and v the right and left null vectors of the Jacobian at the disease-free state, and x the parameter,
a = sum v_k w_i w_j d2f_k/(dy_i dy_j) and b = sum v_k w_i d2f_k/(dy_i dx). The theorem holds the equilibrium at
the origin, so b includes the shift of the disease-free state with x.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sweep.algebra.graph import ONE, derivative, symbol, total
from sweep.analysis.derive.short_forms import readable
from sweep.analysis.derive.to_sympy import Expr, TooLong, briefest, decided
from sweep.analysis.evaluate import matrix, numbers
from sweep.analysis.point.elasticities import total_derivatives
from sweep.errors import InputError
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario

_ROUNDING = 1e-9


@dataclass(frozen=True)
class CentreManifold:
    """The infected entries of w add up to 1, and v.w = 1. So prevalence nearby is -2 b (x - value)/a."""

    parameter: str
    value: float  # at which R0 = 1
    a: float
    b: float
    vectors: dict[str, float]  # the entries, such as w[S] and v[I]; v is 0 on the uninfected
    a_formula: Expr | None  # in those entries and the uninfected compartments; None if too long to read
    others_stable: bool  # whether every other eigenvalue has a negative real part, as the theorem assumes

    @property
    def direction(self) -> str:
        return "degenerate" if self.a == 0 or self.b == 0 else "backward" if self.a > 0 else "forward"


def centre_manifold(scenario: Scenario, x: str) -> CentreManifold:
    own, names = scenario.values[x], scenario.compartments
    solver = Solver(scenario.along().replace(**{x: [own, 2 * own or 1.0]}))
    system, infected = solver.system, list(solver.system.infected)
    if not system.transmits or system.closed:
        raise InputError(f"--x {x}: the model has no endemic state that could branch off. Leave out --x.")
    value = _threshold(solver, x, own, scenario.grid[x].values if x in scenario.grid else ())
    scenario, state = scenario.along().replace(**{x: value}), solver.solve({x: [value]}).equilibrium[0, :, 0]
    values = system.input_values(scenario, {}) | dict(zip(names, np.nan_to_num(state), strict=True))
    roots = sorted(np.linalg.eigvals(matrix(system.stability_matrix, values)), key=abs)
    if len(roots) > 1 and abs(roots[1]) <= 1e-12 * abs(roots[-1]):
        raise InputError(
            f"--x {x}: at r0 = 1 the eigenvalue 0 is repeated, as when strains tie. Leave out --x."
        )
    (w, v), block = np.zeros((2, len(names))), matrix(system.invasion_matrix, values)
    w[infected], v[infected] = (np.linalg.svd(each).Vh[-1] for each in (block, block.T))
    w /= w.sum()
    v /= v @ w
    # In these equations a conserved total stands in for one of the rates, so w keeps that total.
    others = [index for index in range(len(names)) if index not in (*infected, *system.counters)]
    resting = matrix(system.equilibrium_jacobian, values)[others]
    w[others] = np.linalg.solve(resting[:, others], -resting @ w)

    right = {i: symbol(f"w[{names[i]}]") for i in sorted(infected + others)}
    left = {i: symbol(f"v[{names[i]}]") for i in infected if abs(v[i]) > 1e-14 * np.abs(v).max()}
    vectors = {node.name: float(u[i]) for u, nodes in ((w, right), (v, left)) for i, node in nodes.items()}
    values |= vectors
    steps = {system.states[i]: node for i, node in right.items()}
    first = derivative([node * system.rates[i] for i, node in left.items()], steps)
    parts = [step * part for y, step in steps.items() for part in derivative(first, {y: ONE})]
    terms, formula = numbers(parts, values), None
    a = 0.0 if abs(terms.sum()) < _ROUNDING * np.abs(terms).sum() else float(terms.sum())
    b = float(total_derivatives(total(first), system, scenario, values)[list(scenario.parameters).index(x)])
    if not np.isfinite([a, b]).all():
        raise InputError(
            f"--x {x}: a rate has no second derivative at the disease-free state. Leave out --x."
        )
    with suppress(TooLong):
        formula = briefest(decided([total(system.without_infection(parts))], values)[0], values)
    stable = all(root.real < 0 for root in roots[1:])
    return CentreManifold(x, value, a, b, vectors, formula if readable(formula) else None, stable)


def _threshold(solver: Solver, x: str, own: float, axis: tuple[float, ...]) -> float:
    """Find the value of x nearest its own at which r0 = 1, on its axis or else anywhere on its side of 0."""
    from scipy.optimize import brentq  # slow to import

    def excess(value: float) -> float:
        return float(solver.solve({x: [value]}).r0[0] - 1)

    wide = np.unique([0, *axis, *(own or 1.0) * np.geomspace(1e-12, 1e12, 241), *np.linspace(0, 1, 21)])
    for tried in (np.unique([own, *axis]), wide):
        sides = np.sign(solver.solve({x: tried}, keep=["r0"], exact_fallback=False).r0 - 1)
        for at in sorted(np.flatnonzero(sides[:-1] * sides[1:] <= 0), key=lambda at: abs(tried[at] - own)):
            with suppress(ValueError):  # r0 has no value somewhere in between
                value = float(brentq(excess, tried[at], tried[at + 1], xtol=1e-300, disp=False))
                if abs(excess(value)) < _ROUNDING:
                    return value
    raise InputError(
        f"--x {x}: r0 is not 1 at any value tried from {wide[0]:g} to {wide[-1]:g}. "
        f"Choose another parameter, or give a range with --set {x}=START:STOP:NUM."
    )
