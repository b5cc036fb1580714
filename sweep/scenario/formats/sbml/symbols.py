"""What each id of an SBML model stands for, and its name in the scenario."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import libsbml

from sweep.errors import InputError
from sweep.scenario.expressions.functions import RESERVED
from sweep.scenario.names import COLUMN_NAMES
from sweep.variables import STORED_NAMES


@dataclass
class SbmlSymbol:
    id: str  # that of a local parameter is "reaction.parameter"
    element: Any
    name: str = ""
    rule: Any = None  # the tree of its assignment rule
    rate: Any = None  # of its rate rule
    initial: Any = None  # of its initial assignment
    jumps: bool = False  # whether an event sets it

    @property
    def is_species(self) -> bool:
        return isinstance(self.element, libsbml.Species)

    @property
    def reacts(self) -> bool:
        """Whether reactions can change it."""
        held = not self.is_species or self.element.getBoundaryCondition() or self.element.getConstant()
        return not held and self.rule is None and self.rate is None

    @property
    def is_state(self) -> bool:
        return self.reacts or self.rate is not None


def references(reaction: Any) -> list[tuple[int, Any]]:
    """The reactants with -1, and the products with 1."""
    reactants, products = reaction.getListOfReactants(), reaction.getListOfProducts()
    return [(-1, each) for each in reactants] + [(1, each) for each in products]


def followed_events(model: Any) -> list[Any]:
    """Return the events that can be followed: those with a trigger, no priority, and no delay other than 0."""

    def is_prompt(event: Any) -> bool:
        delay = event.getDelay() and event.getDelay().getMath()
        return delay is None or (delay.isNumber() and delay.getValue() == 0)

    events = (
        event for event in model.getListOfEvents() if event.getTrigger() and event.getTrigger().isSetMath()
    )
    return [event for event in events if is_prompt(event) and not event.isSetPriority()]


def symbols_of(model: Any) -> dict[str, SbmlSymbol]:
    reactions = list(model.getListOfReactions())
    elements = [*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments()]
    elements += [each for reaction in reactions for _, each in references(reaction) if each.isSetId()]
    listed = [SbmlSymbol(element.getId(), element) for element in [*elements, *reactions]]
    for reaction in reactions:
        law = reaction.getKineticLaw()
        for local in map(law.getParameter, range(law.getNumParameters())) if law else ():
            listed.append(SbmlSymbol(f"{reaction.getId()}.{local.getId()}", local))
    symbols: dict[str, SbmlSymbol] = {}
    for symbol in listed:
        if symbols.setdefault(symbol.id, symbol) is not symbol:
            raise InputError(f"the id '{symbol.id}' is declared twice. Rename one.")
    for rule in model.getListOfRules():
        _attach(symbols, rule.getVariable(), "rate" if rule.isRate() else "rule", rule.getMath())
    for assignment in model.getListOfInitialAssignments():
        _attach(symbols, assignment.getSymbol(), "initial", assignment.getMath())
    for change in (each for event in followed_events(model) for each in event.getListOfEventAssignments()):
        if change.getVariable() not in symbols:
            raise InputError(f"an event sets '{change.getVariable()}', which is not declared. Declare it.")
        symbols[change.getVariable()].jumps = True
    _give_names(listed)
    return symbols


def _attach(symbols: dict[str, SbmlSymbol], target: str, role: str, tree: Any) -> None:
    if target not in symbols:
        raise InputError(f"a rule or initial assignment sets '{target}', which is not declared. Declare it.")
    symbol = symbols[target]
    rivals = ("rule", "rate", "initial") if role == "rule" else ("rule", role)
    if tree is not None and any(getattr(symbol, rival) is not None for rival in rivals):
        raise InputError(f"'{target}' is set twice by rules or initial assignments. Keep one.")
    if tree is not None:  # Level 3 allows an empty rule, which does nothing
        setattr(symbol, role, tree)


def _give_names(symbols: list[SbmlSymbol]) -> None:
    """The id itself wherever a scenario allows it. A local parameter takes its reaction's id if it must."""
    uses = Counter(symbol.element.getId() for symbol in symbols)
    taken = {symbol.id for symbol in symbols}
    for symbol in symbols:
        own = symbol.element.getId()
        name = own if uses[own] == 1 else symbol.id.replace(".", "_")
        name = f"x{name}" if name.startswith("_") else name
        reserved = (*RESERVED, *STORED_NAMES, *COLUMN_NAMES) if symbol.is_state else RESERVED
        while name in reserved or (name != symbol.id and name in taken):
            name += "_"
        symbol.name = name
        taken.add(name)
