"""The tables of cases and of sensitivities in the terminal."""

import pandas as pd

from sweep.scenario.scenario import Scenario
from sweep.views.tables.terminal import print_table
from sweep.views.tables.text import fixed_values, one_line

_MOST_ROWS = 100
_DECIMALS = {"elasticity": 6, "prcc": 4, "sobol": 4}


def print_cases(table: pd.DataFrame, scenario: Scenario) -> None:
    print_table(table, scenario, rows=range(min(len(table), _MOST_ROWS)))
    for sentence in fixed_values(table, scenario, units=False):
        print(one_line(sentence))


def print_sensitivity(table: pd.DataFrame, scenario: Scenario) -> None:
    shown = table.round(_DECIMALS[table.attrs["method"]])
    if (
        any(meanings := [scenario.caption(name).label for name in table["parameter"]])
        and "meaning" not in table
    ):
        shown["meaning"] = meanings
    print_cases(shown, scenario)
