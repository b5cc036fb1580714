"""A model's algebra, written out."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import sympy

from sweep.algebra.graph import ONE, ZERO, Matrix, Node, jacobian, ordered, substitute, symbol, total
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.infections.split import check_model
from sweep.algebra.reading.assumptions import NOBODY, restlessness
from sweep.algebra.reduction.reduce import ROOT, Component, decompose
from sweep.algebra.system import System
from sweep.algebra.translation import to_nodes
from sweep.analysis.derive.by_index import indexed_formulas
from sweep.analysis.derive.centre_manifold import centre_manifold
from sweep.analysis.derive.disease_free import MOST_UNKNOWNS, disease_free_states, state_of_r0
from sweep.analysis.derive.names import Names
from sweep.analysis.derive.r0 import NoClosedForm, NoFormula, reproduction_number
from sweep.analysis.derive.r0_minus_one import with_excess
from sweep.analysis.derive.reading import reading_notes
from sweep.analysis.derive.result import Derivation
from sweep.analysis.derive.short_forms import SMALL, EndemicPolynomial, Shortening, readable
from sweep.analysis.derive.stability import characteristic_factors, sensitivity_index
from sweep.analysis.derive.to_sympy import Expr, TooLong, briefest, decided, factored, tidied, written
from sweep.analysis.evaluate import matrix, numbers
from sweep.analysis.point.elasticities import elasticities
from sweep.analysis.point.point import point_result
from sweep.errors import SweepWarning
from sweep.scenario.expressions import tree
from sweep.scenario.groups.indexed import IndexedModel
from sweep.scenario.load import Source, load
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods

T = TypeVar("T")
_FullAndShort = tuple[EndemicPolynomial, EndemicPolynomial]

_TOO_LONG = "The formulas are too long to read."
_IN_NUMBERS = "'sweep point' gives it in numbers, with the sensitivity indices."
_LONGEST_STATE = 400
_MOST_WRITTEN_OUT = 12  # compartments of a model with groups


def derive(scenario: Source, *, x: str | None = None) -> Derivation:
    """Write out a model's algebra: its flows, disease-free state, R0, stability and endemic polynomial.

    Args:
        scenario: A scenario, a file, a store or a bundled name.
        x: A parameter, along which to find the direction of the bifurcation at R0 = 1.

    Returns:
        SymPy objects in plain symbols with the scenario's names. Printed, they are a report.

    Example:
        >>> import sweep
        >>> sweep.derive("seirs-saturated", x="beta").centre_manifold.direction
        'backward'
    """
    scenario = load(scenario)
    check_model(scenario)
    manifold = None if x is None else centre_manifold(scenario, scenario.parameter_named(x))
    result = point_result(scenario.along()) if Periods(scenario).repeats and scenario.infected else None
    periodic = result.r0 if result and "period" in result else None
    return dataclasses.replace(_formulas(scenario), centre_manifold=manifold, periodic_r0=periodic)


def _formulas(scenario: Scenario) -> Derivation:
    if scenario.indexed is None:
        return _written_out(scenario)
    formulas = indexed_formulas(scenario, scenario.indexed)
    if len(scenario.equations) <= _MOST_WRITTEN_OUT or formulas.jacobian is None:
        return dataclasses.replace(_written_out(_with_symbols(scenario, scenario.indexed)), by_index=formulas)
    system = System.of(scenario.along())
    notes = {
        "characteristic": _IN_NUMBERS * system.transmits,
        "by_index": f"With more than {_MOST_WRITTEN_OUT} compartments, the formulas are not written out.",
        "reading": " ".join(reading_notes(scenario.along(), system)),
        "r0": "It is the spectral radius of F V^-1. 'sweep point' gives its value." * system.transmits,
    }
    notes = {key: note for key, note in notes.items() if note}
    return Derivation(scenario, {}, {}, None, None, None, None, None, None, notes, formulas)


def _with_symbols(scenario: Scenario, model: IndexedModel) -> Scenario:
    """Make each array element other than 0 a parameter, unless that would change how the model is read."""
    elements = {
        name: value
        for stem, array in model.arrays.items()
        for name, member in model.members(stem).items()
        if name not in scenario.parameters and (value := array.at(member, model.over(stem)))
    }
    if len(elements) > _MOST_WRITTEN_OUT**2:
        return scenario
    general = scenario.replace(**elements)
    readings = [System.of(each.along()) for each in (scenario, general)]
    traits = {(len(each.laws), len(each.reading.shares), each.closed, each.counters) for each in readings}
    return general if len(traits) == 1 else scenario


def _written_out(scenario: Scenario) -> Derivation:
    general = _Steps(scenario)
    for message in filter(None, [restlessness(scenario.along(), general.system)]):
        warnings.warn(message, SweepWarning, stacklevel=2)
        general.note("r0", message)
    zeros = [name for name, value in scenario.values.items() if value == 0]
    if general.states == [] and zeros:
        special = _Steps(_with_zeros(scenario, zeros))
        if special.states:
            special.note(
                "disease_free", f"It exists only because {' = '.join(zeros)} = 0, as all formulas assume."
            )
            return special.derivation()
    return general.derivation()


def _with_zeros(scenario: Scenario, zeros: list[str]) -> Scenario:
    parameters = {name: parameter for name, parameter in scenario.parameters.items() if name not in zeros}
    definitions = {**scenario.definitions, **dict.fromkeys(zeros, tree.ZERO)}
    return dataclasses.replace(scenario, parameters=parameters, definitions=definitions, grid={})


class _Steps:
    """Each step gives up with a note where its result would be out of reach or unreadable."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.system = scenario, System.of(scenario.along())
        self.notes: dict[str, str] = {}
        # The values settle only the signs of factors, and the sides of min and max.
        inputs = self.system.input_values(scenario, {})
        self.values = dict.fromkeys(scenario.equations, 1.0) | inputs
        self.totals: dict[Node, Node] = {}  # for each law's total, the formula that shows it
        self.sums: dict[str, Node] = {}
        for law in self.system.laws:
            part = law.default if law.default is not None else 1
            self.totals[law.total] = ZERO
            if part:
                members = total(
                    w / part * state for w, state in zip(law.measure, self.system.states, strict=True)
                )
                name = self._total_name(members)
                self.totals[law.total], self.sums[name.name] = part * name, members
                self.values[name.name] = inputs[law.total.name] / float(part)
        self.shortening = Shortening(scenario, self.system, self.values)
        self.short: dict[str, Any] = {}  # the disease-free state, F, V and R0 with names, if they need them
        self.state: list[Node] | None = None  # the disease-free one, once it has a formula
        self.states = (
            disease_free_states(self.system, scenario, self.values) if self.system.transmits else None
        )

    def note(self, key: str, sentence: str) -> None:
        self.notes[key] = f"{self.notes.get(key, '')} {sentence}".strip()

    def derivation(self) -> Derivation:
        scenario, system = self.scenario, self.system
        for sentence in reading_notes(scenario.along(), system):
            self.note("reading", sentence)
        if scenario.new_infections is None and system.transmits:
            self.note(
                "new_infections", "These are inferred from the equations, and R0 depends on the choice."
            )
        inflows = zip(system.infected, system.new_infections, strict=True)
        arrivals = {scenario.compartments[index]: node for index, node in inflows if node is not ZERO}
        generation = self._next_generation()
        endemic = self._endemic(generation["r0"])
        short = self.shortening.forms(
            self.short or generation, None if endemic is None else [brief for _, brief in endemic]
        )
        return Derivation(
            scenario=scenario,
            new_infections=self._named("new_infections", arrivals) or {},
            totals=self._named("totals", self.sums) or {},
            **generation,
            jacobian=self._matrix("jacobian", self._jacobian()),
            endemic=None if endemic is None else tuple(full for full, _ in endemic),
            **self._linearisation(generation["r0"]),
            notes=self.notes,
            short=short if self.short or any(full is not brief for full, brief in endemic or ()) else None,
        )

    def _linearisation(self, r0: Expr | None) -> dict[str, Any]:
        """Find the characteristic polynomial and the sensitivity indices, at the disease-free state."""
        system, scenario, state = self.system, self.scenario, self.state
        if state is None:
            self.notes |= {"characteristic": _IN_NUMBERS} if system.transmits and self.states != [] else {}
            return {}
        if system.closed:
            self.note("characteristic", "In a closed population, only the infected compartments are judged.")
        modes = [scenario.compartments[i] for i in (system.infected if system.closed else system.independent)]
        rows = self._at(
            state, system.invasion_matrix if system.closed else system.stability_matrix, "characteristic"
        )
        factors = tuple(characteristic_factors(rows, modes, Names(scenario, self.values), r0))
        there, indices = dict(zip(scenario.compartments, numbers(state, self.values), strict=True)), {}
        with suppress(np.linalg.LinAlgError):
            gains, losses = (
                matrix(m, self.values | there) for m in (system.transmissions, system.transitions)
            )
            radius = np.abs(np.linalg.eigvals(np.linalg.solve(losses, gains))).max()
            indices = {
                p: n for p, n in elasticities(system, scenario, there, radius).items() if np.isfinite(n)
            }
        if not indices:
            self.note(
                "sensitivity", "There are none: R0 is 0 or has no derivative here, as when strains tie."
            )
        elif r0 is not None and r0.func == sympy.Max:
            self.note("sensitivity", "They are those of the part of R0 that is greatest at these values.")
        formulas = {p: sensitivity_index(r0, p, number, self.values) for p, number in indices.items()}
        return {"characteristic": factors, "sensitivity": formulas, "sensitivity_values": indices}

    def _jacobian(self) -> Matrix:
        """Differentiate the rates as typed, so that counters keep theirs and no limit at zero infection shows."""
        system, scenario = self.system, self.scenario
        if system.reading.shares:
            rates = [
                system.reading.equations.rates[i] if i in system.counters else rate
                for i, rate in enumerate(system.rates)
            ]
        else:
            rates = to_nodes(scenario.equations.values(), scenario.definitions)
        return jacobian(rates, system.states)

    def _without_counters(self, state: Sequence[T]) -> dict[str, T]:
        pairs = enumerate(zip(self.scenario.compartments, state, strict=True))
        return {name: value for index, (name, value) in pairs if index not in self.system.counters}

    def _total_name(self, members: Node) -> Node:
        """Name a conserved total, with the user's own name if there is one."""
        definitions = self.scenario.definitions
        same = vanishing([body - members for body in to_nodes(definitions.values(), definitions)])
        if any(same):
            return symbol(list(definitions)[same.index(True)])
        first = next(state.name for state in self.system.states if state in ordered([members]))
        return self._unused("total" if len(self.system.laws) == 1 else f"total_{first}")

    def _unused(self, name: str) -> Node:
        while name in {*self.scenario.equations, *self.scenario.parameters, *self.scenario.definitions}:
            name += "0"
        return symbol(name)

    def _next_generation(self) -> dict[str, Any]:
        system = self.system
        found: dict[str, Any] = dict.fromkeys(("disease_free", "F", "V", "r0"))
        if not system.transmits:
            return found
        if self.states == []:
            self._explain_absence()
            return found
        state = self.state = self._disease_free_state()
        found["disease_free"] = state and self._named(
            "disease_free", self._without_counters(state), factor=True
        )
        if not found["disease_free"]:
            self.note("disease_free", "Below, each uninfected compartment stands for its disease-free value.")
            state = None
        transmissions, transitions = (
            self._at(state, rows) for rows in (system.transmissions, system.transitions)
        )
        found["F"] = self._matrix("F", transmissions, factor=True)
        found["V"] = self._matrix("V", transitions)
        obstacle = ""
        try:
            if len(system.infected) > MOST_UNKNOWNS:
                raise NoFormula("The model is too large for a formula. 'sweep point' gives the value.")
            found["r0"] = reproduction_number(transmissions, transitions, self.values)
            if state and all(vanishing(state)) and system.reading.equations.all_susceptible:
                raise NoFormula(NOBODY)
        except NoClosedForm as reason:
            obstacle = str(reason)
        except NoFormula as reason:
            self.note("r0", str(reason))
            return found | {"r0": None}
        if not readable(found["r0"]):
            self._name_parts(found, state)
        if found["r0"] is None:
            self.note("r0", obstacle)
        return found

    def _name_parts(self, found: dict[str, Any], state: list[Node] | None) -> None:
        """Write R0 with names, and fill in from that what could not be found in full."""
        system = self.system
        general = [
            [system.without_infection(row) for row in m] for m in (system.transmissions, system.transitions)
        ]
        if state:
            there = self.values | dict(
                zip(self.scenario.compartments, numbers(state, self.values), strict=True)
            )
            general = [[decided(row, there) for row in rows] for rows in general]
        if named := self.shortening.next_generation(found, state, general):
            self.short, legend = named
            for key in ("F", "V", "r0"):
                if found[key] is None:
                    found[key] = self.shortening.in_full(self.short[key])
                    if self.notes.get(key) == _TOO_LONG:
                        del self.notes[key]
            if legend:
                self.note("r0", legend)

    def _disease_free_state(self) -> list[Node] | None:
        state = self.states and state_of_r0(self.states, self.scenario, self.values)
        if not state:
            self.note("disease_free", "No formula was found that holds at the scenario's values.")
            return None
        if self.states and len(self.states) > 1:
            self.note(
                "disease_free",
                "Of several solutions, this is the one that R0 is taken at. With other values it may be another.",
            )
        return substitute(state, self.totals)

    def _explain_absence(self) -> None:
        system = self.system
        leaks = system.without_infection([system.rates[index] for index in system.infected])
        fed = [
            system.states[i].name
            for i, zero in zip(system.infected, vanishing(leaks), strict=True)
            if not zero
        ]
        sources = [state.name for state in system.states if state in ordered(leaks)]
        cause = f"{', '.join(fed)} is fed from {', '.join(sources) or 'outside'} even when nobody is infected"
        self.note(
            "disease_free", f"There is none: {cause if fed else 'the equations have no such solution'}."
        )
        self.note(
            "r0", "There is no R0, because it is defined at a disease-free equilibrium and there is none."
        )

    def _at(self, state: list[Node] | None, rows: Matrix, key: str = "r0") -> Matrix:
        """Put the disease-free state into a matrix."""
        at_state = dict(zip(self.system.states, state, strict=True)) if state else {}
        general = [substitute(self.system.without_infection(row), at_state) for row in rows]
        if state is None:
            return general
        settled = [decided(row, self.values) for row in general]
        sentence = "Each min, max or power is taken on the side where the scenario's values lie."
        if settled != general and sentence not in self.notes.get(key, ""):
            self.note(key, sentence)
        return settled

    def _expressions(self, key: str, nodes: Sequence[Node], factor: bool) -> list[Expr] | None:
        try:
            return [factored(node, self.values) if factor else tidied(node, self.values) for node in nodes]
        except TooLong:
            self.note(key, _TOO_LONG)
            return None

    def _named(self, key: str, nodes: Mapping[str, Node], *, factor: bool = False) -> dict[str, Expr] | None:
        found = self._expressions(key, list(nodes.values()), factor)
        return None if found is None else dict(zip(nodes, found, strict=True))

    def _matrix(self, key: str, rows: Matrix, *, factor: bool = False) -> Expr | None:
        entries = self._expressions(key, [entry for row in rows for entry in row], factor)
        return None if entries is None else sympy.ImmutableMatrix(len(rows), len(rows), entries)

    def _endemic(self, r0: Expr | None) -> tuple[_FullAndShort, ...] | None:
        reduction = decompose(self.system)
        if reduction is None:
            self.note(
                "endemic",
                "There is none: the equations are not rational, or too large to reduce. "
                "The equilibria are found numerically.",
            )
            return None
        wanted = [part for part in reduction.components if not (part.disease_free and self.system.transmits)]
        endemic = [part for part in wanted if not part.family]
        if len(endemic) < len(wanted):
            self.note("endemic", "The equations also have a continuum of solutions, which is not shown.")
        elif not endemic:
            why = (
                "only the stated state is considered"
                if self.system.burns_out
                else "no solution has infection"
            )
            self.note("endemic", f"There is none: {why}.")
        return tuple(self._polynomial(component, r0) for component in endemic)

    def _polynomial(self, component: Component, r0: Expr | None) -> _FullAndShort:
        names = self.scenario.compartments
        candidates = self.system.infected if self.system.transmits else range(len(names))
        present = tuple(names[index] for index in candidates if component.states[index] is not ZERO)
        kept, polynomial = component.kept, component.polynomial
        if not polynomial or (len(polynomial) == 2 and kept not in names):
            kept = (*present, *names)[0]
            polynomial = (-component.states[names.index(kept)], ONE)
        unknown = symbol(kept) if kept in names else self._unused("x")
        values = {**self.values, unknown.name: SMALL}

        def shown(nodes: Sequence[Node], longest: float = float("inf")) -> tuple[Expr, ...] | None:
            nodes = substitute(nodes, {ROOT: unknown, **self.totals})
            if len(ordered(nodes)) > longest:
                return None
            try:
                return tuple(
                    with_excess(factored(node, values), r0) or briefest(node, values) for node in nodes
                )
            except TooLong:
                return None

        state = shown(component.states, _LONGEST_STATE)
        full = EndemicPolynomial(
            unknown=written(unknown),
            degree=len(polynomial) - 1,
            present=present,
            coefficients=shown(polynomial[::-1]),
            state=None if state is None else self._without_counters(state),
            conditions=shown(component.conditions) or (),
        )
        terms, amounts = (
            substitute(part, {ROOT: unknown, **self.totals}) for part in (polynomial[::-1], component.states)
        )
        return full, self.shortening.endemic(
            full, terms, self._without_counters(amounts), self.short.get("r0", r0)
        )
