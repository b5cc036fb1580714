"""Giving a scenario its cases and samples, as `--cases`, `--draws`, `--samples` and `--seed` ask."""

import warnings
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from sweep.engine.options import Sampling, TableSource
from sweep.engine.sense import check_distributions, doubts_about
from sweep.errors import InputError, SweepWarning
from sweep.messages import listing, located
from sweep.scenario import limits
from sweep.scenario.dimension import CASE, SAMPLE, Dimension
from sweep.scenario.samples.distributions import Distribution
from sweep.scenario.samples.draw import draw
from sweep.scenario.samples.read import origin_of, read_settings
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace


def with_cases(
    scenario: Scenario, sampling: Sampling, *, sampled: bool = False, spare: Collection[str] = ()
) -> Scenario:
    """Add the cases and samples. The parameters that they set lose their axes.

    They set neither the scenario's pinned parameters nor those in `spare`, such as a control. With `sampled`, a
    scenario that would have no samples gets the usual number.
    """
    cases, draws, samples, seed = sampling.cases, sampling.draws, sampling.samples, sampling.seed
    drawn = samples is not None or seed is not None
    if draws is not None and drawn:
        raise InputError("--draws gives the samples, so --samples and --seed have nothing to draw. Keep one.")
    spare = {scenario.declared(name) for name in (*spare, *scenario.pinned)}
    if draws is not None or drawn:
        scenario = replace(scenario, samples=None)
    if cases is not None:
        scenario = with_table(scenario, _from_table(scenario, cases, CASE, spare))
    if draws is not None:
        scenario = with_table(scenario, _from_table(scenario, draws, SAMPLE, spare))
    elif drawn or (sampled and scenario.samples is None):
        table = draw(uncertain(scenario, spare), samples, seed)
        check_distributions(scenario, table.columns)
        scenario = with_table(scenario, table)
    if scenario.tables:
        with located(scenario.origin or scenario.name):
            _check_fit(scenario)
    return scenario


def uncertain(scenario: Scenario, spare: Collection[str]) -> dict[str, Distribution]:
    """The distributions to draw from. What the cases set is known."""
    by_case = [name for name in scenario.uncertainty if scenario.cases and name in scenario.cases.columns]
    found = {name: each for name, each in scenario.uncertainty.items() if name not in (*spare, *by_case)}
    if not found:
        cause = "there is no parameter in [uncertainty]"
        if scenario.uncertainty:
            cause = (
                f"all that [uncertainty] lists ({listing(list(scenario.uncertainty))}) is set in another way"
            )
        raise InputError(
            f"{scenario.origin or scenario.name}: {cause}, so there is nothing to sample. Add a line such as "
            'NAME = { distribution = "uniform", low = 0.5, high = 1.3 } to it, or give --draws FILE.'
        )
    if by_case:
        warnings.warn(
            f"Each case gives its own {listing(by_case)}, so [uncertainty] is not used for that. To have both, "
            "multiply the case's value by an uncertain factor in [definitions].",
            SweepWarning,
            stacklevel=2,
        )
    return found


def _from_table(scenario: Scenario, source: "TableSource", name: str, spare: Collection[str]) -> Dimension:
    table, origin = read_settings(scenario, source, name), origin_of(source)
    unused = [parameter for parameter in table.columns if parameter in spare]
    if len(unused) == len(table.columns):
        raise InputError(
            f"{origin} sets only {listing(unused)}, which the command itself sets or varies. Add a column for "
            "another parameter."
        )
    doubts = [
        f"The column {each} is not used, since the command itself sets or varies {each}." for each in unused
    ]
    table = table.without(unused)
    doubts += doubts_about(scenario, table)
    for doubt in doubts:
        warnings.warn(f"{origin}: {doubt}", SweepWarning, stacklevel=2)
    return replace(table, notes=(*table.notes, *doubts))


def with_table(scenario: Scenario, table: Dimension) -> Scenario:
    """Fixing a parameter drops its axis, and makes a parameter of an array's element."""
    values = scenario.values
    own = {name: values.get(name, float(column[0])) for name, column in table.columns.items()}
    fixed = replace(scenario, cases=None, samples=None).replace(**own)
    cases, samples = (table, scenario.samples) if table.name == CASE else (scenario.cases, table)
    return replace(fixed, uncertainty=scenario.uncertainty, cases=cases, samples=samples)


def _check_fit(scenario: Scenario) -> None:
    for table in scenario.tables:
        if table.name in scenario.grid:
            raise InputError(
                f"the axis '{table.name}' has the name of the dimension of the {table.name}s. Fix it with "
                "--set, or rename the parameter."
            )
    if both := [name for name, times in Counter(scenario.varied).items() if times > 1]:
        raise InputError(
            f"both the cases and the draws set {listing(both)}. Remove the column from one table, or make "
            "one of them a factor that multiplies the other in [definitions]."
        )
    if ParameterSpace.of(scenario).size > limits.GRID_POINTS:
        raise InputError(f"the sweep passes the limit of {limits.GRID_POINTS:.0e} points. Use fewer values.")
