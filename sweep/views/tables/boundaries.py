"""The table of boundaries in the terminal."""

import pandas as pd

from sweep.scenario.scenario import Scenario
from sweep.views.tables.terminal import print_table
from sweep.views.tables.text import fixed_values, one_line
from sweep.views.thinning import spread

_ROWS_A_CURVE = 5
_MOST_COMPARTMENTS = 8


def print_boundaries(table: pd.DataFrame, scenario: Scenario) -> None:
    """Every single point and a few rows of each curve, without the columns that have nothing to say."""
    if table.empty:
        print("No boundary was found.", *map(one_line, table.attrs["notes"]), sep="\n")
    else:
        idle = [name for name in table if (table[name].isna() | table[name].isin(["", "ok"])).all()]
        crowded = scenario.compartments if len(scenario.compartments) > _MOST_COMPARTMENTS else ()
        hidden = [*idle, *crowded, *(["residual"] if "status" in idle else [])]
        print_table(table.drop(columns=hidden), scenario, rows=_selection(table))
    for sentence in fixed_values(table, scenario, units=False):
        print(sentence)


def _selection(table: pd.DataFrame) -> list[int]:
    """Some rows of each curve, and some of its unconverged ones so that none passes for exact."""
    parts = table.groupby(["curve", "status"]).indices.values()
    return sorted(int(row) for rows in parts for row in rows[spread(len(rows), _ROWS_A_CURVE)])
