"""Integrating the equations with LSODA, which switches to a stiff method when it must."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA

from sweep.algebra.graph import jacobian, symbol
from sweep.algebra.reading.equations import Equations
from sweep.errors import InputError
from sweep.kernels.jit.interpreter import ArrayFunction
from sweep.scenario.scenario import Scenario

Array = NDArray[np.float64]

_RELATIVE_TOLERANCE = 1e-10
# Accuracy stays relative down to this share of the largest compartment, since the depth of the trough
# between two waves decides when the second comes.
_FLOOR = 1e-100
_FLOOR_AFTER_FAILURE = 1e-13
_STEPS_BETWEEN_CHECKS = 25
_NUDGE = 1e-6
_MOST_STEPS = 1_000_000


class _Rates:
    def __init__(self, scenario: Scenario) -> None:
        states = [symbol(name) for name in scenario.equations]
        inputs = [*states, *map(symbol, scenario.parameters)]
        rates = Equations.of(scenario).rates
        self._rates = ArrayFunction(rates, inputs)
        self._slopes = ArrayFunction([entry for row in jacobian(rates, states) for entry in row], inputs)
        self._parameters = np.array(list(scenario.values.values()), dtype=np.float64)

    def rates(self, time: float, state: Array) -> Array:
        values = self._rates(np.concatenate([state, self._parameters]))
        if np.isnan(values).any():
            # A trial step may dip just below zero, where a root or a fractional power has no value.
            return self._rates(np.concatenate([np.maximum(state, 0), self._parameters]))
        return values

    def slopes(self, time: float, state: Array) -> Array:
        # The Jacobian only steers the iteration, so an infinite slope, as of sqrt(I) at 0, can be left out.
        entries = self._slopes(np.concatenate([state, self._parameters]))
        return np.nan_to_num(entries, posinf=0, neginf=0).reshape(len(state), -1)

    def noisy(self, state: Array) -> NDArray[np.bool_]:
        """Which rates have lost too many digits to meet the tolerance, as 1 - exp(-I) does for a small I."""
        rates, slopes = self.rates(0, state), self.slopes(0, state)
        with np.errstate(all="ignore"):
            error = self.rates(0, state * (1 + _NUDGE)) - rates - _NUDGE * slopes @ state
            noisy: NDArray[np.bool_] = abs(error) > _RELATIVE_TOLERANCE * (
                abs(slopes) @ abs(state) + abs(rates)
            )
        return noisy


def integrate(scenario: Scenario, start: Array, times: Array) -> Array:
    """The state at each of the times, which rise from 0."""
    equations = _Rates(scenario)
    for name, rate in zip(scenario.equations, equations.rates(0, start), strict=True):
        if not np.isfinite(rate):
            raise InputError(
                f"[equations] {name}: the rate is undefined at the starting state, as when a total is 0. "
                "Check [initial] and the parameters."
            )
    course = np.empty((len(times), len(start)))
    course[0], done = start, 1
    time, state, cause = 0.0, start, "the solution blows up or is undefined"
    for count, (solver, tolerance) in enumerate(_steps(equations, start, times[-1])):
        time, state = solver.t, solver.y.copy()
        reached = int(np.searchsorted(times, time, side="right"))
        if reached > done:
            course[done:reached], done = solver.dense_output()(times[done:reached]).T, reached
        if done == len(times):
            return np.where((course < 0) & (course > -1000 * tolerance), 0.0, course)
        if count == _MOST_STEPS:
            cause = f"it has taken {_MOST_STEPS:,} steps"
            break
    largest = np.abs(state).argmax()
    raise InputError(
        f"the integration stops at time {time:.6g}, where {scenario.compartments[largest]} = "
        f"{state[largest]:.3g}: {cause}. Choose a shorter --until, or check the equations."
    )


def _steps(equations: _Rates, state: Array, end: float) -> Iterator[tuple[LSODA, Array]]:
    """The solver after each step, with its absolute tolerances. These are raised only where they must be."""
    time, scale = 0.0, state.max() or 1.0
    tolerance = np.full(len(state), _FLOOR * scale)
    while True:
        solver = LSODA(
            equations.rates, time, state, end, rtol=_RELATIVE_TOLERANCE, atol=tolerance, jac=equations.slopes
        )
        needed, count = tolerance, 0
        while not (needed > 10 * tolerance).any():
            solver.step()
            if solver.status == "failed" or solver.t <= time or not np.isfinite(solver.y).all():
                needed = np.full(len(state), _FLOOR_AFTER_FAILURE * scale)
                if (needed <= tolerance).all():
                    return
                break
            time, state, count = solver.t, solver.y.copy(), count + 1
            yield solver, tolerance
            if count % _STEPS_BETWEEN_CHECKS == 0:
                needed = 1000 * _RELATIVE_TOLERANCE * abs(state) * equations.noisy(state)
        tolerance = np.maximum(tolerance, needed)
