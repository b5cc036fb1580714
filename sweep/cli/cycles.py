"""`sweep cycles`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli.options import Settings, Source, TableFile, report_written

if TYPE_CHECKING:
    import pandas as pd

    from sweep.scenario.scenario import Scenario

_ROWS_A_BRANCH = 8
_MOST_COMPARTMENTS = 8


def cycles(
    source: Source,
    x: Annotated[
        str | None,
        typer.Option(
            "--x", metavar="NAME", help="Follow the branches of cycles along this parameter's axis."
        ),
    ] = None,
    of: Annotated[
        str | None,
        typer.Option(
            "--of", metavar="NAME", help="A compartment or output to measure, not the total infection."
        ),
    ] = None,
    settings: Settings = None,
    output: TableFile = None,
) -> None:
    """Find the stable and unstable cycles at a point, or their branches along a parameter."""
    from sweep.analysis.cycles.cycles import cycles as find_cycles
    from sweep.scenario.settings import load_with
    from sweep.views.tables.files import check_table_path, write_table

    if output is not None:
        check_table_path(output)
    scenario = load_with(source, settings)
    table = find_cycles(scenario, x, of=of)
    scenario = scenario.along(*([] if x is None else [scenario.parameter_named(x)]))
    if output is not None:
        write_table(table, output, scenario)
    _print(table, scenario)
    report_written(output)


def _print(table: "pd.DataFrame", scenario: "Scenario") -> None:
    """Each bifurcation and a few other rows of each branch. The compartments are shown for single cycles."""
    from sweep.views.tables.terminal import print_table
    from sweep.views.tables.text import fixed_values, one_line
    from sweep.views.thinning import spread

    rows = set(range(len(table)))
    if scenario.grid:
        branch, kind, name = table.columns[:3]
        rows = {
            int(row)
            for part in table.groupby(branch).indices.values()
            for row in part[spread(len(part), _ROWS_A_BRANCH)]
        }
        asked = table[name].isin(scenario.grid[name].values)
        rows |= set(table.index[(table[kind] != "") | asked])
    crowded = scenario.grid or len(scenario.compartments) > _MOST_COMPARTMENTS
    if table.empty:
        print("No cycle was found.", *map(one_line, table.attrs["notes"]), sep="\n")
    else:
        print_table(
            table.drop(columns=list(scenario.compartments) if crowded else []), scenario, rows=sorted(rows)
        )
    for sentence in fixed_values(table, scenario, units=False):
        print(sentence)
