"""Outbreaks and returns by SciPy's integrators, on the equations as SymPy reads them."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import sweep
from tests.plain import PlainModel
from tests.support import ROOT


def load(name):
    path = ROOT / "tests" / "reference" / "models" / f"{name}.toml"
    return sweep.load(path if path.exists() else name)


class Outside(PlainModel):
    def __init__(self, scenario, incidence=None):
        super().__init__(scenario)
        formulas = [*scenario.equations.values(), *(incidence or scenario.new_infections or {}).values()]
        size, rates = len(scenario.equations), [self._formula(formula) for formula in formulas]
        symbols = [
            [self._symbols[name] for name in table] for table in (scenario.equations, scenario.parameters)
        ]
        self.observed = self.infected if scenario.infected else np.arange(size) == 0
        self._tallied = sympy.lambdify(symbols, [*rates[:size], sum(rates[size:])], "math")
        self._growth = sympy.lambdify(symbols, sum(np.array(rates[:size])[self.observed]), "math")

    def course(self, values, start, until, method="DOP853", rtol=1e-11, atol=1e-40, **options):
        """With the tally of new infections as a last state, and each peak of infection as an event."""
        parameters = self._parameters(values)

        def peak(_, state):
            return self._growth(state[:-1], parameters)

        peak.direction = -1
        return solve_ivp(
            lambda _, state: self._tallied(state[:-1].tolist(), parameters),
            (0, until),
            [*start, 0],
            method,
            rtol=rtol,
            atol=atol,
            events=peak,
            **options,
        )

    def outbreak(self, values, until, **options):
        """The peak, its time and the final size."""
        start = [float(value) for value in self.scenario.start(values).values()]
        course = self.course(values, start, until, **options)
        times = [0, *course.t_events[0], until]
        infection = np.array([course.y[:, 0], *course.y_events[0], course.y[:, -1]])[:, :-1] @ self.infected
        return infection.max(), times[infection.argmax()], course.y[-1, -1]

    def returned(self, values, start, period, **options):
        """The state at the peak that is nearest to one period on."""
        course = self.course(values, start, 1.05 * period, **options)
        return course.y_events[0][np.abs(course.t_events[0] - period).argmin(), :-1]
