"""A scenario's model in plain SymPy, SciPy and LAPACK. It shares nothing with the product but the parser."""

import operator
from fractions import Fraction
from functools import reduce

import numpy as np
import sympy
from scipy.linalg import null_space
from scipy.optimize import fsolve, linear_sum_assignment

from sweep.scenario.expressions.tree import Name, Number

_OPERATIONS = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": operator.neg,
    "inv": lambda value: 1 / value,
    "^": operator.pow,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "min": lambda *values: reduce(lambda a, b: sympy.Piecewise((a, a <= b), (b, True)), values),
    "max": lambda *values: reduce(lambda a, b: sympy.Piecewise((a, a >= b), (b, True)), values),
}


def _function(arguments, matrix):
    """On Python floats, which are the fastest for one point. NaN outside the formulas' domain."""
    formulas = sympy.lambdify(arguments, list(matrix), "math", cse=not matrix.has(sympy.Piecewise))
    shape = matrix.shape if matrix.is_square else len(matrix)

    def function(state, parameters):
        try:
            return np.array(formulas(state.tolist(), parameters), float).reshape(shape)
        except (ArithmeticError, TypeError, ValueError):
            return np.full(shape, np.nan)

    return function


class PlainModel:
    def __init__(self, scenario):
        self.scenario = scenario
        self._symbols = {name: sympy.Dummy() for name in (*scenario.equations, *scenario.parameters)}
        states = [self._symbols[name] for name in scenario.equations]
        arguments = [states, [self._symbols[name] for name in scenario.parameters]]
        rates = sympy.Matrix([self._formula(rate) for rate in scenario.equations.values()])
        self._rates = _function(arguments, rates)
        self._jacobian = _function(arguments, rates.jacobian(states))
        self.infected = np.isin(scenario.compartments, scenario.infected)
        draw, size = np.random.default_rng(0), len(states)
        parameters = draw.uniform(0.5, 1, (4 * size, len(scenario.parameters)))
        samples = [self._rates(draw.uniform(0.5, 1, size), values) for values in parameters]
        self._conserved = null_space(np.array(samples), rcond=1e-10)
        self._free = null_space(self._conserved.T) if self._conserved.size else np.eye(size)

    def _formula(self, expression):
        if isinstance(expression, Number):
            return sympy.Rational(*Fraction(expression.value).as_integer_ratio())
        if isinstance(expression, Name):
            name = expression.name
            return self._symbols.get(name) or self._formula(self.scenario.definitions[name])
        return _OPERATIONS[expression.operator](*map(self._formula, expression.operands))

    def _parameters(self, values):
        return [float(values.get(name, value)) for name, value in self.scenario.values.items()]

    def jacobian(self, state, values):
        return self._jacobian(state, self._parameters(values))

    def eigenvalues(self, state, values):
        return np.linalg.eigvals(self._free.T @ self.jacobian(state, values) @ self._free)

    def _steady(self, values):
        """Equations and their Jacobian, whose roots also have the conserved totals of [initial]."""
        parameters = self._parameters(values)
        if not self._conserved.size:
            return (
                lambda x: self._rates(x, parameters),
                lambda x: self._jacobian(x, parameters),
            )
        pull = self._conserved @ self._conserved.T
        start = np.array(list(self.scenario.start(values).values()), float)
        return (
            lambda x: self._rates(x, parameters) + pull @ (start - x),
            lambda x: self._jacobian(x, parameters) - pull,
        )

    def newton_error(self, state, values):
        """How far one Newton step moves each compartment that is present, relative to its size."""
        equations, jacobian = self._steady(values)
        present = state > 0
        # Far below every rate, and enough to give I^0.5 a slope.
        residual, matrix = equations(state), jacobian(np.maximum(state, 1e-300))[np.ix_(present, present)]
        if np.abs(residual[~present]).max(initial=0) > 1e-12 * np.abs(matrix * state[present]).max(initial=0):
            return np.inf
        scaled = matrix * state[present] / state[present, None]
        return np.abs(np.linalg.solve(scaled, residual[present] / state[present])).max(initial=0)

    def starts(self, count, size):
        """`size` is each compartment's typical size. The first start has no infection."""
        draw = np.random.default_rng(1)
        starts = size * 10 ** draw.uniform(-0.7, 0.3, (count, len(size)))
        starts[:, self.infected] *= 10 ** draw.uniform(-2, 1, (count, 1))
        starts[2::3, self.infected] *= draw.random((len(starts[2::3]), self.infected.sum())) < 0.5
        starts[0, self.infected] = 0
        return starts

    def search(self, values, starts):
        """The distinct non-negative equilibria that `fsolve` reaches."""
        equations, jacobian = self._steady(values)
        found = []
        for start in starts:
            with np.errstate(all="ignore"):
                state, _, status, _ = fsolve(equations, start, fprime=jacobian, full_output=True, xtol=1e-12)
            size = max(state.max(), 1e-3 * start.max())
            if status == 1 and state.min() > -1e-10 * size:
                state = np.where(state > 1e-10 * size, state, 0)
                if not any(same_state(state, other) for other in found):
                    found.append(state)
        return found


def same_state(first, second):
    return np.allclose(first, second, rtol=1e-5, atol=1e-10 * max(first.max(), second.max()))


def spectral_distance(found, expected):
    """The largest error under the best pairing, as a share of the spectral radius."""
    distances = np.abs(np.subtract.outer(found, expected))
    return distances[linear_sum_assignment(distances)].max() / np.abs(expected).max()
