"""Inferring the infected compartments from the equations, since SBML does not mark them.

The rates are compared with some compartments present and the rest absent. A set of compartments is a row of flags.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import FloatArray
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.tree import Expression, Number, Operation
from sweep.scenario.model import Model

Flags = Any  # NumPy arrays of bool

_TINY = Number(Fraction(1, 10**80))
_RARE = 1e-9
_ROUNDING = 1e-10
_NEGLIGIBLE = 1e-25


def infer_infected(model: Model) -> tuple[str, ...]:
    probe = _RateProbe(model)
    infected = _by_contacts(probe)
    if not infected.any():
        infected = _by_cycles(probe)
    return tuple(name for name, chosen in zip(model.equations, infected, strict=True) if chosen)


def _defined_at_zero(formula: Expression) -> Expression:
    """The formula with each divisor raised a little, so that a share of an empty population is 0."""
    if not isinstance(formula, Operation):
        return formula
    first, *rest = map(_defined_at_zero, formula.operands)
    if formula.operator in ("inv", "^", "log"):
        first = Operation("+", (first, _TINY))
    return Operation(formula.operator, (first, *rest))


class _RateProbe:
    def __init__(self, model: Model) -> None:
        self._values, self._scale = model.values, max(model.start().values()) or 1.0
        self._equations = {name: _defined_at_zero(rate) for name, rate in model.equations.items()}
        self._definitions = {name: _defined_at_zero(formula) for name, formula in model.definitions.items()}
        self.alone: Flags = np.eye(len(model.equations), dtype=bool)
        # A total with an equation of its own divides the others, so it is always present.
        bounded: Flags = np.abs(self.rates(~self.alone)) < 1 / _NEGLIGIBLE
        self.totals: Flags = ~bounded.all(axis=0)
        self.born: Flags = self.rates(self.totals[:, None])[:, 0] > _NEGLIGIBLE

    def rates(self, present: NDArray[Any]) -> FloatArray:
        """Each compartment's rate, for each column of `present`. Sizes are unequal, so that nothing cancels."""
        sizes = self._scale * np.random.default_rng(0).uniform(0.1, 0.4, (len(present), 1))
        state = dict(zip(self._equations, sizes * present, strict=True))
        value_of = Evaluator(self._values | state, self._definitions)
        rates = np.array(
            [np.broadcast_to(value_of(rate), present.shape[1]) for rate in self._equations.values()]
        )
        return np.where(np.isfinite(rates), rates / self._scale, np.nan)

    def feeds(self, background: Flags) -> Flags:
        """[to, from]: whether adding one compartment to the background makes another gain."""
        found = np.zeros_like(self.alone)
        # A thin background too, since a full one can leave nobody in an implicit class such as 1 - S - I.
        for size in (1, _RARE):
            present = np.where(self.totals, 1, size * background)[:, None]
            without, added = self.rates(present), self.rates(np.maximum(present, self.alone))
            found |= added - without > _ROUNDING * np.abs(without) + _NEGLIGIBLE
        return found & ~self.alone

    def contacts(self, loser: int) -> Flags:
        """[gainer, partner]: where a pair does more than its members do apart, at the loser's cost."""
        totals = self.totals[:, None]
        none, one = self.rates(totals), self.rates(totals | self.alone)
        pair = self.rates(totals | self.alone | self.alone[:, [loser]])
        excess = pair - one - one[:, [loser]] + none
        noise = _ROUNDING * (np.abs(pair) + np.abs(one) + np.abs(one[:, [loser]])) + _NEGLIGIBLE
        found: Flags = (excess > noise) & (excess[loser] < -noise[loser]) & ~(self.totals | self.alone[loser])
        return found


def _by_contacts(probe: _RateProbe) -> Flags:
    """Those that people enter by a contact, those whose contact infects, and the stages in between."""
    possible = ~probe.totals & ~probe.born
    contacts: Flags = np.array([probe.contacts(loser) for loser in range(len(possible))])
    contacts &= ~probe.totals[:, None, None] & possible[:, None] & possible
    entered = contacts.any(axis=2)  # [loser, gainer]
    receivers, infectious = entered.any(axis=0), contacts.any(axis=(0, 1))
    susceptible = entered.any(axis=1) & ~receivers & ~infectious
    possible &= ~susceptible
    onward = probe.feeds(probe.totals)
    feeds = probe.feeds(probe.totals | susceptible) & possible & possible[:, None]
    infected = _reached(receivers, feeds) & _reached(infectious, feeds.T)
    if not infected.any():
        return infected
    # Hosts that pass nothing on, as people do with rabies. Their last stage is taken for recovery.
    first = entered[~(entered & infected).any(axis=1)].any(axis=0)
    stages = onward & possible & possible[:, None]
    found: Flags = infected | first | (_reached(first, stages) & stages.any(axis=0))
    return found


def _by_cycles(probe: _RateProbe) -> Flags:
    """Where the susceptible are left implicit: those that feed one another in a population that is without them."""
    rare = probe.rates(np.where(probe.alone, _RARE, probe.totals[:, None]))
    healthy = probe.totals | probe.born | (rare.diagonal() > _NEGLIGIBLE)
    while (fed := ~healthy & (probe.rates(healthy[:, None])[:, 0] > _NEGLIGIBLE)).any():
        healthy |= fed
    feeds = probe.feeds(healthy) & ~healthy & ~healthy[:, None] & healthy.any()
    return np.array([_reached(feeds[:, index], feeds)[index] for index in range(len(feeds))])


def _reached(start: Flags, edges: Flags) -> Flags:
    while ((more := start | edges[:, start].any(axis=1)) != start).any():
        start = more
    return start
