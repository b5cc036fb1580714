"""What figures call a model's names: their symbols, and the labels of axes and legends."""

import re
from collections.abc import Sequence

from sweep.scenario.names import split_measure
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import CYCLES, OUTBREAK, look_of
from sweep.views.drawing.typeset import BELOW, R0, Run, marked, name_symbol, number, written_symbol

_MOST_TERMS = 4
# These need the model's units.
_LABELS = {
    "peak": "peak infection, {infected}",
    "peak_time": "time of the peak{time}",
    "final_size": "final size{amount}",
    "cycle_period": "period of the cycle{time}",
}


def symbol(scenario: Scenario, name: str) -> str:
    """The scenario's own symbol, or else the name typeset. Two names that would look alike stay as they are."""
    if own := scenario.caption(name).symbol:
        members = name.removesuffix("]").partition("[")[2]
        if not members:
            return written_symbol(own)
        return written_symbol(own) + marked([Run("," * ("_" in own) + members, BELOW)])
    typeset = name_symbol(name)
    others = (
        other for other in (*scenario.parameters, *scenario.equations, *scenario.outputs) if other != name
    )
    return name if any(name_symbol(other) == typeset for other in others) else typeset


def name_label(scenario: Scenario, name: str, *, unit: bool = True) -> str:
    """As `Scenario.label`, with the name typeset. An output's label needs no name after it."""
    caption = scenario.caption(name)
    ending = f" ({caption.unit})" if caption.unit else ""
    meaning = scenario.label(name).removesuffix(ending).removesuffix(name)
    if is_output(scenario, name) and caption.label and not caption.symbol:
        members = name.removesuffix("]").partition("[")[2]
        return ", ".join(filter(None, [caption.label.strip(), members])) + ending * unit
    if meaning.strip(" ,").casefold() == name.casefold() and not caption.symbol:
        meaning = ""
    return meaning + symbol(scenario, name) + ending * unit


def is_output(scenario: Scenario, name: str) -> bool:
    stem = name.partition("[")[0]
    named = [each.partition("[")[0] for each in scenario.outputs if each not in scenario.equations]
    return stem in named


def equality(scenario: Scenario, name: str, value: float) -> str:
    return f"{symbol(scenario, name)}\xa0=\xa0{number(value)}"


def with_symbols(scenario: Scenario, sentence: str) -> str:
    """One of the package's own notes, with r0 and the names that are no ordinary words typeset.

    A name in a file's name, in quotes or before a bracket, as the gamma distribution is, stays.
    """

    def typeset(word: re.Match[str]) -> str:
        name = word[0]
        if name in scenario.parameters or name in scenario.equations:
            return symbol(scenario, name) if name not in "aAI" else name
        return R0 if name == "r0" else name

    sentence = re.sub(" ([=~<>]) ", "\xa0\\1\xa0", sentence)
    return re.sub(r"(?<![\w./'`’-])\w+(?![\w('`\[-]|\.\w)", typeset, sentence)


def shared_unit(scenario: Scenario, names: Sequence[str]) -> str:
    """In brackets, to follow a label, if all the names have the same one."""
    units = {scenario.caption(name).unit for name in names}
    return f" ({units.pop()})" if len(units) == 1 and "" not in units else ""


def infected_sum(scenario: Scenario) -> str:
    names = scenario.indexed.infected if scenario.indexed else scenario.infected
    terms = " + ".join(symbol(scenario, name) for name in names)
    return terms if len(names) <= _MOST_TERMS else "all infected"


def is_of_model(scenario: Scenario, field: str) -> bool:
    """Whether the field is a compartment or an output, which no variable's name takes from it."""
    indexed = scenario.indexed
    return (
        field in scenario.equations
        or is_output(scenario, field)
        or bool(indexed and field in indexed.compartments)
    )


def is_of_outbreak(scenario: Scenario, field: str) -> bool:
    """Whether it is a measure of a course, or an output that is a formula of such."""
    if is_of_model(scenario, field):
        return field in scenario.outputs and field not in scenario.state_outputs
    return any(field == variable.name for variable in OUTBREAK) or bool(split_measure(field))


def is_of_cycles(scenario: Scenario, field: str) -> bool:
    return any(field == variable.name for variable in CYCLES) and not is_of_model(scenario, field)


def field_name(field: str, scenario: Scenario) -> str:
    """For a legend or a sentence."""
    if is_of_model(scenario, field):
        return name_label(scenario, field, unit=False)
    return look_of(field).short.replace("R₀", R0)


def field_label(field: str, scenario: Scenario) -> str:
    """For an axis or a colour bar."""
    if is_of_model(scenario, field):
        where = (
            ""
            if is_of_outbreak(scenario, field)
            else ", mean on the cycle"
            if repeats(scenario)
            else " at equilibrium"
        )
        return f"{field_name(field, scenario)}{where}{shared_unit(scenario, [field])}"
    if measure := split_measure(field):
        kind, of = measure
        unit = {"peak_time": scenario.time_unit, "total": ""}.get(kind, scenario.caption(of).unit)
        words = look_of(field).label.format().removesuffix(of) + name_label(scenario, of, unit=False)
        return words + f" ({unit})" * bool(unit)
    rate = f" (1/{scenario.time_unit})" if scenario.time_unit else ""
    infected = infected_sum(scenario) + shared_unit(scenario, scenario.infected)
    label = _LABELS.get(field) or look_of(field).label.replace("R₀", R0)
    time = f" ({scenario.time_unit})" if scenario.time_unit else ""
    return label.format(
        infected=infected, rate=rate, time=time, amount=shared_unit(scenario, scenario.infected)
    )
