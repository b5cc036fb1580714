"""Warnings about models whose r0 or equilibria would mislead.

The conditions on the split are those of the next-generation method: new infections are not negative and
stop without infection, and what remains only moves the infected on or removes them.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sweep.algebra.infections.infer import infection_terms
from sweep.algebra.infections.terms import Term, Terms, is_zero
from sweep.errors import SweepWarning
from sweep.messages import excerpt
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import ZERO, Expression, Name, Operation, combine, names_behind
from sweep.scenario.model import Model

_STATES = 512
_ROUNDING = 1e-9
_STEP = 1e-30


def check_positivity(terms: Terms) -> None:
    warn_of(terms.model, negative_flows(terms))


def negative_flows(terms: Terms) -> Iterator[str]:
    for name, listed in terms.by_compartment.items():
        if (term := _driving_negative(terms, listed, empty=name)) and not _is_total(terms, name):
            yield _doubt(
                f"[equations] {name}",
                f"the term {_quoted(term.expression)} can drive {name} negative: it acts at {name} = 0. "
                f"Check its sign, and whether a factor {name} is missing.",
            )


def _is_total(terms: Terms, name: str) -> bool:
    """Tell whether `name` is a total with an equation of its own, which cannot be 0 while its members are not."""
    model = terms.model
    divisor = Operation("inv", (Name(name),))
    if any(divisor in term.factors for listed in terms.by_compartment.values() for term in listed):
        return True
    used = names_behind(model.equations.values(), model.definitions)
    members = [other for other in model.equations if other != name and other in used]
    value_of = terms.at({name: sum(terms.at({})(Name(other)) for other in members)})
    rates = [value_of(model.equations[other]) for other in members]
    return bool(rates) and abs(value_of(model.equations[name]) - sum(rates)) <= _ROUNDING * sum(
        map(abs, rates)
    )


def unlisted_routes(terms: Terms) -> Iterator[str]:
    """Warn of each compartment that only infection fills and that feeds it, but is not listed as infected."""
    dependent = _filled_by_infection_alone(terms)
    without_infection = terms.emptied(terms.infected)
    without_either = terms.emptied(terms.infected | dependent)
    for name in terms.model.infected:
        if is_zero(without_infection(terms.model.equations[name])):
            continue
        for term in terms.by_compartment[name]:
            expression = term.expression
            if (
                term.gain
                and not is_zero(without_infection(expression))
                and is_zero(without_either(expression))
            ):
                missing = ", ".join(sorted(terms.compartments(combine("*", term.numerator)) & dependent))
                yield _doubt(
                    f"[equations] {name}",
                    f"the term {_quoted(expression)} feeds the infection from {missing}, which is not listed "
                    f"as infected, so r0 leaves this route out. Add {missing} to 'infected'.",
                )
                break


def faults_of_split(terms: Terms, split: Mapping[str, Expression]) -> Iterator[str]:
    for name, formula in split.items():
        if fault := _fault_in(terms, name, formula):
            yield _doubt(f"[new_infections] {name}", f"{fault} As it stands, r0 may not be a threshold.")
            return
    equations, infected = terms.model.equations, terms.model.infected
    counted = {name: _slopes(terms, split.get(name, ZERO)) for name in infected}
    whole = {name: _slopes(terms, equations[name]) for name in infected}
    yield from _left_out(terms, counted, whole)
    for index, name in enumerate(infected):
        # A slope that is NaN belongs to a formula with a limit there, and proves nothing.
        slopes = (
            _slopes(terms, term.expression, own=own)[index]
            for term in terms.by_compartment[name]
            for own in (True, False)
        )
        if all(slope >= 0 for slope in slopes):
            yield _doubt(
                f"[equations] {name}",
                f"no term of {_quoted(equations[name])} takes people out of {name} in proportion to {name}, "
                f"so r0 may be undefined. Add its outflow, or take {name} out of 'infected'.",
            )


def _fault_in(terms: Terms, name: str, formula: Expression) -> str:
    parts = terms.of(formula)
    if not is_zero(terms.emptied(terms.infected)(formula)):
        stray = [part.expression for part in parts if not terms.needs_infection(part.expression)]
        term = _quoted(stray[0] if stray else formula)
        return f"the term {term} is not 0 when nobody is infected. Keep only transmission terms."
    if negative := _driving_negative(terms, parts):
        return f"the term {_quoted(negative.expression)} makes new infections negative. Keep only inflows."
    # Only by the compartment itself can an outflow hide part of a gain.
    available = _slopes(terms, terms.model.equations[name]).copy()
    own = terms.model.infected.index(name)
    available[own] = sum(max(_slopes(terms, term.expression)[own], 0) for term in terms.by_compartment[name])
    if _exceeds(_slopes(terms, formula), available).any():
        return f"{_quoted(formula)} is more than the equation of {name} gains. Copy the term from there."
    return ""


def _left_out(terms: Terms, counted: Mapping[str, Any], whole: Mapping[str, Any]) -> Iterator[str]:
    """Warn of an infection term that is left in V and closes a loop there, so that it can grow unseen by r0."""
    infected = np.array(terms.model.infected)
    feeders = {name: infected[_exceeds(whole[name], counted[name]) & (infected != name)] for name in counted}
    for name, found in infection_terms(terms).items():
        left_out = _exceeds(_slopes(terms, combine("+", [term.expression for term in found])), counted[name])
        for index in np.flatnonzero(left_out):
            if name == infected[index] or name in _upstream(infected[index], feeders):
                term = max(found, key=lambda term: _slopes(terms, term.expression)[index])
                yield _doubt(
                    "[new_infections]",
                    f"the term {_quoted(term.expression)} in the equation of {name} looks like an infection "
                    "but is not counted in full, so r0 may not be a threshold. "
                    "Add it, or remove the table to have it inferred.",
                )
                return


def _exceeds(first: Any, second: Any) -> Any:
    return first > second + _ROUNDING * np.abs(second)


def _upstream(name: str, feeders: Mapping[str, Any]) -> set[str]:
    found: set[str] = set()
    while new := {feeder for other in (name, *found) for feeder in feeders[other]} - found:
        found |= new
    return found


def _slopes(terms: Terms, formula: Expression, *, own: bool = True) -> Any:
    """Differentiate by each infected compartment where there is no infection, using a complex step."""
    infected = terms.model.infected
    steps = dict(zip(infected, 1j * _STEP * np.eye(len(infected)), strict=True))
    return np.broadcast_to(
        np.imag((terms.at_own_values if own else terms.at)(steps)(formula)) / _STEP, len(infected)
    )


def _filled_by_infection_alone(terms: Terms) -> frozenset[str]:
    """Find the uninfected compartments that stay empty without infection, once they all are."""
    without_infection = terms.emptied(terms.infected)
    equations, given = terms.model.equations, terms.model.disease_free or {}

    def sustains_itself(name: str) -> bool:
        gains = [term for term in terms.by_compartment[name] if term.gain]
        grows = any(
            not is_zero(without_infection(term.expression))
            and is_zero(terms.emptied([name])(term.expression))
            for term in gains
        )
        return grows or not gains or name in given

    dependent = frozenset(name for name in terms.uninfected if not sustains_itself(name))
    while True:
        value_of = terms.emptied(terms.infected | dependent)
        still = frozenset(name for name in dependent if is_zero(value_of(equations[name])))
        if still == dependent:
            return dependent
        dependent = still


def _driving_negative(terms: Terms, listed: list[Term], empty: str | None = None) -> Term | None:
    """Return the most negative term if the sum is negative at some sampled state, with `empty` at 0."""
    model = terms.model
    random = np.random.default_rng(0)
    shape = (len(model.equations), _STATES)
    sizes = 10 ** (random.uniform(-9, 9, _STATES) + random.uniform(-3, 3, shape))
    state = dict(zip(model.equations, sizes * (random.random(shape) < random.random(_STATES)), strict=True))
    state |= {empty: np.zeros(_STATES)} if empty else {}
    value_of = Evaluator({**model.values, **state}, model.definitions)
    values = np.array([np.broadcast_to(value_of(term.expression), _STATES) for term in listed])
    with np.errstate(invalid="ignore", over="ignore"):
        negative = values.sum(axis=0) < -_ROUNDING * abs(values).sum(axis=0)
    for remainder in terms.remainders:
        negative &= ~(value_of(remainder) < 0)
    return listed[values[:, negative.argmax()].argmin()] if negative.any() else None


def _quoted(expression: Expression) -> str:
    return excerpt(to_text(expression))


def _doubt(key: str, message: str) -> str:
    return f"{key}: {message}"


def warn_of(model: Model, doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(f"{model.origin or model.name}: {doubt}", SweepWarning, stacklevel=2)
