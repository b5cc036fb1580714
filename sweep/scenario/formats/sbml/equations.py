"""From an SBML model's reactions and rules to equations, definitions, parameters and starting values."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import libsbml

from sweep.errors import InputError
from sweep.messages import excerpt, listing, located, printable
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.tree import (
    ONE,
    ZERO,
    Expression,
    Name,
    Operation,
    names_behind,
    names_in,
    operands_of,
)
from sweep.scenario.formats.sbml.arithmetic import number, per_size, product, quotient, total
from sweep.scenario.formats.sbml.mathml import MathReader, MathScope, nodes_in
from sweep.scenario.formats.sbml.symbols import SbmlSymbol, followed_events, references, symbols_of
from sweep.scenario.model import Model, Parameter
from sweep.scenario.timing.timing import Event, Timing


class SbmlEquations:
    """A species means what its id means in SBML's formulas: a concentration, unless it has only substance units."""

    def __init__(self, model: Any) -> None:
        self._model, self._math = model, MathReader(model)
        self.symbols = symbols_of(model)
        self._by_name = {symbol.name: symbol for symbol in self.symbols.values()}
        self._defined: dict[str, Expression] = {}
        self._varying: dict[str, bool] = {}
        self._switches: set[str] = set()  # what piecewise conditions rest on
        self._clock = next(name for name in ("t", "time", "") if name not in self._by_name)
        self._running = MathScope(self._meaning, Name(self._clock), self._fix)
        # [initial] may name compartments. In a constant's initial assignment their starts are written out.
        self._starting = MathScope(partial(self._meaning_at_start, named=True), ZERO, self._fix_at_start)
        self._frozen = MathScope(partial(self._meaning_at_start, named=False), ZERO, self._fix_at_start)

    def to_model(self) -> Model:
        states = [symbol for symbol in self.symbols.values() if symbol.is_state]
        if not states:
            raise InputError("nothing in this model changes: it has no reacting species and no rate rule.")
        gains = self._reaction_terms()
        equations = {symbol.name: self._rate(symbol, gains.get(symbol.id, [])) for symbol in states}
        initial = {symbol.name: self._start(symbol, self._starting) for symbol in states}
        events = self._events(equations)
        timed = [formula for event in events.values() for formula in event.formulas]
        timed += [Name(symbol.name) for symbol in self.symbols.values() if symbol.jumps]
        used = self._define_behind([*equations.values(), *initial.values(), *timed])
        if "" in used:
            raise InputError("it uses time, and has ids of its own for both t and time. Rename one.")
        definitions, parameters = {}, {}
        for symbol in self.symbols.values():
            if symbol.name in used and not symbol.is_state:
                formula = self._defined[symbol.name]
                # A piecewise formula has been settled at a switch's value, so that value must not be swept.
                if not symbol.jumps and (names_in(formula) or symbol.name in self._switches):
                    definitions[symbol.name] = formula
                else:
                    parameters[symbol.name] = Parameter(
                        float(evaluate(formula, {}, self._defined)), label=_label(symbol)
                    )
        notes, outputs = self._notes(used | set(equations)), dict[str, Expression]()
        for symbol in states:
            # A compartment cannot start below 0, so the state is the change since the start.
            if operands_of(start := initial[symbol.name], "neg") and not (symbol.is_species or symbol.jumps):
                change = f"{symbol.name}_change"
                equations[change], initial[change] = equations.pop(symbol.name), ZERO
                definitions[symbol.name], outputs[symbol.name] = total(Name(change), start), Name(symbol.name)
                del initial[symbol.name]
        return Model(
            "",
            (),
            equations,
            parameters,
            definitions,
            initial=initial,
            assumptions=notes,
            outputs=outputs,
            timing=Timing(written=events),
        )

    def _events(self, rates: Mapping[str, Expression]) -> dict[str, Event]:
        def rate_of(name: str) -> Expression:
            if self._symbol(name).name not in rates:
                raise InputError(f"rateOf({name}) needs a reacting species or a rate rule.")
            return rates[self._symbol(name).name]

        scope = replace(self._running, fix=lambda _: None, rate_of=rate_of)
        events: dict[str, Event] = {}
        for place, element in enumerate(followed_events(self._model), 1):
            name, trigger = element.getId() or f"event {place}", element.getTrigger()
            with located(f"the event '{name}'"):
                when = self._math.condition(trigger.getMath(), scope)
                changes = {
                    self._symbol(each.getVariable()).name: self._math.formula(each.getMath(), scope)
                    for each in element.getListOfEventAssignments()
                    if each.isSetMath()
                }
            event = Event(name, (), when=when, at_start=not trigger.getInitialValue())
            if trigger.getMath().getType() == libsbml.AST_RELATIONAL_EQ and isinstance(when, Operation):
                # A time is met for an instant only, which no condition could show.
                sides = set(operands_of(when.operands[0], "<=")) - {Name(self._clock)}
                event = Event(name, (), at=tuple(sides)) if len(sides) == 1 else event
            if element.getUseValuesFromTriggerTime():  # so it sees nothing of another event with its trigger
                event = next(
                    (each for each in events.values() if replace(each, name=name, changes=()) == event), event
                )
            if changes:
                events[event.name] = replace(event, changes=tuple((dict(event.changes) | changes).items()))
        return events

    def doubts(self) -> list[str]:
        if not self._switches:
            return []
        fixed = listing(sorted(self._switches))
        return [f"Piecewise formulas are settled at the file's values of {fixed}, which cannot be swept."]

    def _notes(self, kept: set[str]) -> tuple[str, ...]:
        renamed, unused = [], []
        for symbol in self.symbols.values():
            if symbol.name in kept and symbol.name != symbol.element.getId():
                renamed.append(f"{symbol.id} is {symbol.name}")
            elif symbol.name not in kept | self._switches and isinstance(
                symbol.element, libsbml.Species | libsbml.Parameter
            ):
                unused.append(symbol.id)
        notes = {"Renamed": renamed, "Left out, since no equation needs them": unused}
        return tuple(f"{heading}: {', '.join(names)}." for heading, names in notes.items() if names)

    def _reaction_terms(self) -> dict[str, list[tuple[Expression, Expression]]]:
        """For each species, the net stoichiometry and the kinetic law of each reaction that changes it."""
        terms: dict[str, list[tuple[Expression, Expression]]] = {}
        for reaction in self._model.getListOfReactions():
            with located(f"the reaction '{reaction.getId()}'"):
                counts: dict[str, list[Expression]] = {}
                for sign, reference in references(reaction):
                    species = self._symbol(reference.getSpecies())
                    if species.reacts:
                        count = product(number(sign), self._stoichiometry(reference))
                        counts.setdefault(species.id, []).append(count)
                law = self._law(reaction, self._running) if counts else ONE
                for species_id, parts in counts.items():
                    net = total(*parts)
                    net = net if names_in(net) else number(float(evaluate(net, {})))
                    terms.setdefault(species_id, []).append((net, law))
        return terms

    def _stoichiometry(self, reference: Any) -> Expression:
        if reference.isSetStoichiometryMath():
            return self._math.formula(reference.getStoichiometryMath().getMath(), self._running)
        if reference.isSetId():
            return self._meaning(reference.getId())
        if math.isnan(reference.getStoichiometry()):
            raise InputError(f"the stoichiometry of '{reference.getSpecies()}' is missing. Give it one.")
        return number(_count(reference))

    def _law(self, reaction: Any, scope: MathScope) -> Expression:
        if not reaction.isSetKineticLaw():
            raise InputError("it has no kinetic law. Give it a rate.")

        def local_first(name: str) -> Expression:
            local = f"{reaction.getId()}.{name}"
            return scope.symbol(local if local in self.symbols else name)

        return self._math.formula(
            reaction.getKineticLaw().getMath(), MathScope(local_first, scope.clock, scope.fix)
        )

    def _rate(self, symbol: SbmlSymbol, gains: list[tuple[Expression, Expression]]) -> Expression:
        if symbol.rate is not None:
            with located(f"the rate rule for '{symbol.id}'"):
                return self._math.formula(symbol.rate, self._running)
        size = self._steady_size(symbol)
        conversion = symbol.element.getConversionFactor() or self._model.getConversionFactor()
        factor = self._meaning(conversion) if conversion else ONE
        return total(*(product(net, factor, per_size(law, size)) for net, law in gains))

    def _is_concentration(self, species: Any) -> bool:
        place = self._symbol(species.getCompartment()).element
        if not isinstance(place, libsbml.Compartment):
            raise InputError(
                f"the species '{species.getId()}' is in '{place.getId()}', not in a compartment."
            )
        return not species.getHasOnlySubstanceUnits() and place.getSpatialDimensionsAsDouble() != 0

    def _steady_size(self, symbol: SbmlSymbol) -> Expression:
        """What a species' amount is divided by."""
        if not self._is_concentration(symbol.element):
            return ONE
        place = symbol.element.getCompartment()
        if self._varies(place):
            raise InputError(
                f"the size of the compartment '{place}' changes, and '{symbol.id}' is a concentration in it. "
                "Make its species amounts, with hasOnlySubstanceUnits."
            )
        return self._meaning(place)

    def _start(self, symbol: SbmlSymbol, scope: MathScope) -> Expression:
        element = symbol.element
        if symbol.initial is not None:
            with located(f"the initial assignment of '{symbol.id}'"):
                return self._math.formula(symbol.initial, scope)
        if not symbol.is_species:
            value = number(_stated_value(symbol))
        elif element.isSetInitialAmount():
            value = number(element.getInitialAmount())
            if self._is_concentration(element):
                value = quotient(value, scope.symbol(element.getCompartment()))
        elif element.isSetInitialConcentration():
            value = number(element.getInitialConcentration())
            if not self._is_concentration(element):
                value = product(value, scope.symbol(element.getCompartment()))
        else:
            raise InputError(f"the species '{symbol.id}' has no initial value. Give it one.")
        return value

    def _symbol(self, name: str) -> SbmlSymbol:
        if name not in self.symbols:
            raise InputError(f"{excerpt(name)} is not declared. Declare it, or check the spelling.")
        return self.symbols[name]

    def _meaning(self, name: str) -> Expression:
        symbol = self._symbol(name)
        if isinstance(symbol.element, libsbml.Reaction):
            return self._law(symbol.element, self._running)
        if symbol.rule is None and symbol.rate is None and symbol.initial is None and not symbol.jumps:
            if isinstance(symbol.element, libsbml.SpeciesReference):
                return number(_stated_value(symbol))
            # Most epidemic models have a compartment of size 1 only because SBML asks for one.
            if isinstance(symbol.element, libsbml.Compartment) and _stated_value(symbol) == 1:
                return ONE
        return Name(symbol.name)

    def _meaning_at_start(self, name: str, *, named: bool) -> Expression:
        symbol, scope = self._symbol(name), self._starting if named else self._frozen
        if not self._varies(name) or (named and symbol.is_state):
            return self._meaning(name)
        if isinstance(symbol.element, libsbml.Reaction):
            return self._law(symbol.element, scope)
        return self._start(symbol, scope) if symbol.rule is None else self._math.formula(symbol.rule, scope)

    def _varies(self, name: str) -> bool:
        if name not in self._varying:
            symbol = self._symbol(name)
            self._varying[name] = (
                symbol.is_state
                or symbol.jumps
                or isinstance(symbol.element, libsbml.Reaction)
                or self._is_diluted(symbol)
                or any(
                    node.getType() == libsbml.AST_NAME_TIME
                    or (node.getType() == libsbml.AST_NAME and self._varies(node.getName()))
                    for node in (() if symbol.rule is None else nodes_in(symbol.rule))
                )
            )
        return self._varying[name]

    def _define_behind(self, formulas: list[Expression]) -> set[str]:
        """Translate all that the formulas need, and no more: an unused rule may well have a delay."""
        while missing := [
            symbol
            for symbol in map(
                self._by_name.__getitem__, sorted(names_behind(formulas, self._defined) - {self._clock})
            )
            if not symbol.is_state and symbol.name not in self._defined
        ]:
            for symbol in missing:
                self._defined[symbol.name] = self._definition(symbol)
        return names_behind(formulas, self._defined)

    def _definition(self, symbol: SbmlSymbol) -> Expression:
        if symbol.rule is not None:
            with located(f"the assignment rule for '{symbol.id}'"):
                return self._math.formula(symbol.rule, self._running)
        start = self._start(symbol, self._frozen)
        if not self._is_diluted(symbol):
            return start
        place = symbol.element.getCompartment()
        return quotient(product(start, self._frozen.symbol(place)), self._meaning(place))

    def _is_diluted(self, symbol: SbmlSymbol) -> bool:
        """Tell whether this is a concentration that follows the changing size of its compartment."""
        element = symbol.element
        is_free = symbol.is_species and symbol.rule is None
        return is_free and self._is_concentration(element) and self._varies(element.getCompartment())

    def _fix(self, condition: Expression, *, at_start: bool = False) -> bool | None:
        behind = self._define_behind([condition])
        symbols = [self._by_name[name] for name in behind - {self._clock}]
        if any(symbol.is_state for symbol in symbols):
            raise InputError(
                "it switches as the model runs, with a compartment. Use min and max, or an event."
            )
        if not at_start and (self._clock in behind or any(symbol.jumps for symbol in symbols)):
            return None
        self._switches |= {name for name in behind if not names_in(self._defined[name])}
        return bool(evaluate(condition, {}, self._defined))

    def _fix_at_start(self, formula: Expression) -> bool | None:
        def written_out(part: Expression) -> Expression:
            if isinstance(part, Operation):
                return Operation(part.operator, tuple(map(written_out, part.operands)))
            return self._frozen.symbol(self._by_name[part.name].id) if isinstance(part, Name) else part

        return self._fix(written_out(formula), at_start=True)


def _count(reference: Any) -> float:
    """Return a stoichiometry. libSBML keeps the denominator of a rational one apart."""
    denominator = reference.getDenominator()
    return float(reference.getStoichiometry() / denominator) if denominator else math.inf


def _stated_value(symbol: SbmlSymbol) -> float:
    element = symbol.element
    if isinstance(element, libsbml.Compartment):
        value = element.getSize() if element.isSetSize() else 1.0
    elif isinstance(element, libsbml.SpeciesReference):
        value = _count(element)
    else:
        value = element.getValue() if element.isSetValue() else math.nan
    if not math.isfinite(value):
        raise InputError(f"'{symbol.id}' has no finite value. Give it one.")
    return float(value)


def _label(symbol: SbmlSymbol) -> str:
    label = printable(symbol.element.getName())
    return "" if label in (symbol.name, symbol.element.getId()) else label
