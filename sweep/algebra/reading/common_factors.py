"""Cancelling a factor common to numerator and denominator, as in N*(I/N), which has no value at N = 0."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from sweep.scenario.expressions.tree import ONE, Expression, Name, Operation, combine, negate, operands_of
from sweep.scenario.scenario import Scenario

_DEEPEST = 12  # definitions within definitions, whose factors could otherwise double at each level


def without_common_factors(scenario: Scenario) -> Scenario:
    """Return the scenario with such factors cancelled, or the same object if it has none."""
    definitions, equations = (
        {name: _cancelled(formula, scenario.definitions) for name, formula in table.items()}
        for table in (scenario.definitions, scenario.equations)
    )
    if (definitions, equations) == (scenario.definitions, scenario.equations):
        return scenario
    stated = scenario.new_infections and {
        name: _cancelled(formula, scenario.definitions) for name, formula in scenario.new_infections.items()
    }
    return replace(scenario, definitions=definitions, equations=equations, new_infections=stated)


def _cancelled(formula: Expression, definitions: Mapping[str, Expression]) -> Expression:
    if not isinstance(formula, Operation):
        return formula
    if formula.operator == "*":
        factors = list(_factors(formula, definitions, False, _DEEPEST))
        above, below = (Counter(part for part, under in factors if under == side) for side in (False, True))
        if above & below:
            inverses = (Operation("inv", (part,)) for part in (below - above).elements())
            return combine(
                "*", [_cancelled(part, definitions) for part in (*(above - below).elements(), *inverses)]
            )
    return Operation(formula.operator, tuple(_cancelled(part, definitions) for part in formula.operands))


def _factors(
    formula: Expression, definitions: Mapping[str, Expression], under: bool, depth: int
) -> Iterator[tuple[Expression, bool]]:
    """Yield each factor, and whether it is in the denominator."""
    if isinstance(formula, Name) and depth and operands_of(definitions.get(formula.name, ONE), "*"):
        formula, depth = definitions[formula.name], depth - 1
    if isinstance(formula, Operation) and formula.operator in ("*", "inv", "neg"):
        if formula.operator == "neg":
            yield negate(ONE), False
        for part in formula.operands:
            yield from _factors(part, definitions, under != (formula.operator == "inv"), depth)
    else:
        yield formula, under
