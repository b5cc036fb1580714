"""What has been assumed in reading a model, in sentences that go with its results."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from sweep.algebra.graph import ZERO, substitute
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.special_values import other_readings, symbols_in, telling_points, zero_matters
from sweep.algebra.rounding import rounding_errors
from sweep.algebra.system import System, reading_at_values
from sweep.arrays import BoolArray, FloatArray
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import Expression, Name, Operation, operands_of
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods

_AT_REST = 1e-9
_MOST_NAMED = 6

NOBODY = (
    "Without infection the population has no size to rest at but 0, where r0 is 0 and says nothing. To take r0 "
    "at a given size, state that in [disease_free]."
)


# Solves at the scenario's values: the states by branch, and which are stable.
Equilibria = Callable[[], tuple[FloatArray, BoolArray]]


class Assumptions:
    """The assumptions behind a scenario's results, over its whole grid."""

    def __init__(self, scenario: Scenario, system: System) -> None:
        self.scenario, self.system = scenario, system

    @cached_property
    def _special_places(self) -> list[tuple[str, Scenario]]:
        return _special_places(self.scenario, self.system)

    def notes(self, equilibria: Equilibria) -> tuple[str, ...]:
        """Say what was assumed in reading the model, for every result to state."""
        sentences = [*assumptions(self.scenario, self.system), *self._population_notes(equilibria)]
        sentences += _overfull(self.scenario, equilibria)
        for place, there in self._special_places:
            differences = [text for text in assumptions(there, System.of(there)) if text not in sentences]
            sentences.append(
                " ".join([f"Part of the grid, such as {place}, is read in another way.", *differences])
            )
        return tuple(sentences)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Say why r0 may mislead, for every result to warn of."""
        scenarios = (self.scenario, *(there for _, there in self._special_places))
        restless = tuple(filter(None, (restlessness(each, System.of(each)) for each in scenarios)))[:1]
        return (*restless, *_drifting_shares(self.scenario, self.system))

    @cached_property
    def traits(self) -> tuple[str, ...]:
        """Name whatever sets this reading apart from a plain one. A store records the names."""
        system = self.system
        traits = {
            "closed": system.burns_out,
            "closed with endemic states": system.closed and not system.burns_out,
            "r0 at a stated state": system.given and not system.closed,
            "no infection": not system.transmits,
            "counters": system.counters,
            "shares": system.reading.shares,
            "limits": system.reading.equations.has_limits,
            "special values": (system.reading.by_values and not system.closed) or self._special_places,
        }
        return tuple(name for name, applies in traits.items() if applies)

    def _population_notes(self, equilibria: Equilibria) -> list[str]:
        """Say how fast a population in shares grows, or that r0 is taken in an empty population."""
        system, scenario = self.system, self.scenario
        if system.closed or not system.reading.equations.all_susceptible:
            return []
        branches, stable = equilibria()
        if not system.reading.shares:
            empty = not system.given and not branches[0].any()
            return [NOBODY] if empty else []
        states = dict(zip(scenario.compartments, branches.T, strict=True))
        endemic = np.flatnonzero(stable[1:])[:1] + 1
        sentences = []
        for shares in system.reading.shares:
            rates = np.broadcast_to(evaluate([shares.growth], scenario.values | states)[0], len(stable))
            text = f"{rates[0] + 0.0:.6g} per {scenario.time_unit or 'unit of time'} without infection"
            text += "".join(
                f", and {rates[branch] + 0.0:.6g} at the stable endemic state" for branch in endemic
            )
            members = " + ".join(scenario.compartments[index] for index in shares.members)
            sentences.append(f"At the scenario's values, {members} grows at the relative rate {text}.")
        return sentences


def _of_time(scenario: Scenario) -> Iterator[str]:
    clock = scenario.timing.clock
    if scenario.timing.frozen:
        when = (
            f"each value of {clock}" if clock in scenario.varied else f"{clock} = {scenario.values[clock]:g}"
        )
        yield f"The model is frozen at {when}: its rates keep the values of that time, and no event happens."
    elif Periods(scenario).has_time:
        yield (
            f"The model changes with time. r0, equilibria and boundaries are those of the model frozen at {clock} = 0, "
            f"before any event; --set {clock}=TIME freezes it at another time."
        )


def assumptions(scenario: Scenario, system: System) -> list[str]:
    reading, sentences = system.reading, list(_of_time(scenario))
    if not system.transmits:
        sentences.append(_without_r0(scenario))
    if counters := _listed(scenario, reading.counters):
        verbs = ("only counts", "it is") if len(reading.counters) == 1 else ("only count", "they are")
        sentences.append(
            f"{counters} {verbs[0]} up: no equation uses what is counted, so {verbs[1]} set aside."
        )
    if system.closed:
        when = "At these values the" if reading.by_values else "The"
        sentences.append(
            f"{when} population is taken as closed: the equations single out no disease-free state, so r0 is "
            f"taken at {_table(scenario)}."
        )
    elif system.given:
        sentences.append("r0 is taken at [disease_free].")
    for shares in reading.shares:
        given = "[disease_free]" if scenario.disease_free else "[initial]" if scenario.initial else "1"
        members = " + ".join(scenario.compartments[index] for index in shares.members)
        size = given if given == "1" else f"its size in {given}"
        sentences.append(
            f"The rates scale with the population, so it is solved in shares, with {members} shown at {size}."
        )
    if reading.by_values and not system.closed and not reading.shares:
        sums = "; ".join(total_text(scenario, law.weights) for law in system.laws)
        sentences.append(
            f"At these values the equations conserve {sums}, whose size the starting state gives."
        )
    if reading_at_values(scenario) != reading:
        sentences.append(
            "At these values the equilibria are not isolated, as when nobody is born or dies. Give the "
            "population's starting state in [initial] to choose among them."
        )
    return sentences


@np.errstate(all="ignore")
def _drifting_shares(scenario: Scenario, system: System) -> list[str]:
    """Warn of equations for shares, whose sum stays at 1 if it starts there but is free to rest elsewhere."""
    kept = [index for index in range(len(system.states)) if index not in system.reading.counters]
    if system.laws or system.closed or not system.transmits or len(kept) < 2:
        return []
    names = [scenario.compartments[index] for index in kept]
    shares = np.random.default_rng(0).dirichlet(np.ones(len(kept)), 4).T
    states = dict.fromkeys(scenario.compartments, np.ones((2, 4)))
    states |= dict(zip(names, shares[:, None] * np.array([[1], [1 + 1e-3]]), strict=True))
    rates = np.broadcast_arrays(
        *evaluate([system.rates[i] for i in kept], scenario.values | states), np.ones((2, 4))
    )[:-1]
    (at_one, beyond), noise = np.sum(rates, axis=0), _AT_REST * np.abs(rates).sum(axis=0).max()
    # With births that only replace deaths, the sum returns to 1 at one rate from everywhere.
    if not (abs(at_one).max() <= noise < np.ptp(beyond)):
        return []
    whole, (*others, last) = " + ".join(names), names
    return [
        f"{whole} stays at 1 if it starts there, but the equations do not hold it to 1. So equilibria with another "
        f"sum are counted too, and stability includes changes of the sum. If these are shares, define {last} as "
        f"1 - {' - '.join(others)} in [definitions], and remove its equation."
    ]


@np.errstate(all="ignore")
def _overfull(scenario: Scenario, equilibria: Equilibria) -> list[str]:
    """Say at how many equilibria a compartment that is written as a remainder, like 1 - S - I, is negative."""
    formulas = [*scenario.equations.values(), *scenario.definitions.values()]
    names = frozenset(scenario.equations), frozenset(scenario.infected)
    remainders = dict.fromkeys(found for formula in formulas for found in _remainders(*names, formula))
    if not remainders:
        return []
    states = scenario.values | dict(zip(scenario.compartments, equilibria()[0].T, strict=True))
    value_of, sentences = Evaluator(states, scenario.definitions), []
    for remainder in remainders:
        whole = value_of(operands_of(remainder, "+")[0])
        if outside := int(np.sum(value_of(remainder) < -_AT_REST * abs(whole))):
            sentences.append(
                f"At the scenario's values, {to_text(remainder)} is negative at {outside} of the equilibria. If it "
                "stands for a compartment, no population can be there, though the equilibria are counted."
            )
    return sentences


@lru_cache(maxsize=4096)
def _remainders(states: frozenset[str], infected: frozenset[str], formula: Expression) -> list[Expression]:
    whole, *parts = operands_of(formula, "+") or (formula,)
    taken = [each.name for part in parts for each in operands_of(part, "neg") if isinstance(each, Name)]
    is_bare = len(taken) == len(parts) and set(taken) <= states
    found = [formula] if is_bare and set(taken) & infected and not isinstance(whole, Operation) else []
    for operand in formula.operands if isinstance(formula, Operation) else ():
        found += _remainders(states, infected, operand) if isinstance(operand, Operation) else []
    return found


def _special_places(scenario: Scenario, system: System) -> list[tuple[str, Scenario]]:
    """Return a place and its scenario for each other way in which parts of the grid are read."""
    involved = symbols_in(
        system.rates if system.closed else [e for row in system.reading.disease_free_system for e in row[:-1]]
    )
    involved |= {
        name for name, axis in scenario.grid.items() if 0 in axis.values and zero_matters(scenario, name)
    }
    columns = telling_points(scenario, involved)
    found: dict[System, tuple[str, Scenario]] = {}
    for there, _ in other_readings(scenario, system, columns):
        found.setdefault(
            System.of(there), (", ".join(f"{name} = {there.values[name]:g}" for name in columns), there)
        )
    return list(found.values())


def restlessness(scenario: Scenario, system: System) -> str | None:
    """Return a warning if the state at which r0 is taken is no equilibrium, somewhere on the grid."""
    if not system.given:
        return None
    formulas = system.input_formulas(scenario)
    moving = [index for index in range(len(system.states)) if index not in system.reading.counters]
    rates = system.without_infection([system.rates[index] for index in moving])
    state = {system.states[index]: formulas[given] for index, given in enumerate(system.given)}
    rates, bounds = (substitute(part, state) for part in (rates, rounding_errors(rates)))
    if all(rate is ZERO for rate in rates):
        return None
    columns = telling_points(scenario, symbols_in(rates))
    # The scenario's own values come first, so that they are the example wherever they can be.
    values = scenario.values | {
        name: np.append(scenario.values[name], column) for name, column in columns.items()
    }
    speeds, noise = (
        np.array(np.broadcast_arrays(*evaluate(part, values), [0.0]))[:-1] for part in (rates, bounds)
    )
    moves = np.abs(speeds) > _AT_REST * noise
    if not moves.any():
        return None
    point = int(moves.any(axis=0).argmax())
    rows = np.flatnonzero(moves[:, point])
    listed = [f"{scenario.compartments[moving[row]]} changes by {speeds[row, point]:.6g}" for row in rows]
    place = ", ".join(f"{name} = {np.ravel(values[name])[point]:g}" for name in columns)
    return (
        f"The state at which r0 is taken, {_table(scenario)}, is not at rest: {', '.join(listed[:_MOST_NAMED])} per "
        f"{scenario.time_unit or 'unit of time'}{place and f' at {place}'}. So r0, and any limit drawn from it, "
        f"holds for that instant only.{_remedy(scenario, system, [moving[row] for row in rows])}"
    )


def _remedy(scenario: Scenario, system: System, moving: Sequence[int]) -> str:
    """Suggest how to bring the state to rest, except for compartments that only drain or only fill."""
    if not system.closed:
        return " To take r0 at the disease-free equilibrium instead, remove the table."
    rates = system.without_infection(system.rates)
    settling = [
        index
        for index in moving
        if substitute([rates[index]], {system.states[index]: ZERO})[0] not in (ZERO, rates[index])
    ]
    if not settling:
        return ""
    return f" If that is not meant, give {_listed(scenario, settling)} the value at rest, as a formula."


def total_text(scenario: Scenario, weights: Sequence[Fraction]) -> str:
    """Write a weighted sum of compartments, such as `S + I + 2 R`."""
    pairs = ((name, float(weight)) for name, weight in zip(scenario.compartments, weights, strict=True))
    terms = " + ".join(
        name if weight == 1 else f"-{name}" if weight == -1 else f"{weight:g} {name}"
        for name, weight in pairs
        if weight
    )
    return terms.replace("+ -", "- ")


def _table(scenario: Scenario) -> str:
    return "[initial] with the infected at 0" if scenario.disease_free is None else "[disease_free]"


def _listed(scenario: Scenario, indices: Sequence[int]) -> str:
    names = [scenario.compartments[index] for index in indices]
    for stem, members in scenario.indexed.compartments.items() if scenario.indexed else ():
        if len(members) > 1 and set(members) <= set(names):
            names = [*(name for name in names if name not in members), f"every {stem}"]
    *first, last = names or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _without_r0(scenario: Scenario) -> str:
    if not scenario.infected:
        return "There is no r0, because the scenario has no 'infected' list."
    return (
        f"There is no r0, because no term in the rates of {', '.join(scenario.infected)} looks like transmission. "
        "If one is, give it in [new_infections]."
    )
