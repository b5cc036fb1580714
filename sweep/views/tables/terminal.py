"""A table in the terminal: a short selection of its rows, then its notes."""

from collections.abc import Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sweep.scenario.scenario import Scenario
from sweep.views.tables.text import assumptions, caption, cells, headings, numeric, one_line
from sweep.views.thinning import spread


def print_table(
    frame: pd.DataFrame, scenario: Scenario, *, rows: Sequence[int] | None = None, max_rows: int = 15
) -> None:
    """Print the rows at the positions given, or else up to `max_rows` evenly spread ones."""
    shown = frame.iloc[spread(len(frame), max_rows) if rows is None else list(rows)]
    table = _table(shown, scenario)
    console = Console()
    # A narrow terminal may wrap the lines, but must never cut a number short.
    console.width = max(console.width, Console(width=10_000).measure(table).maximum)
    print(one_line(caption(scenario)))
    console.print(table)
    if len(shown) < len(frame):
        print(f"{len(shown)} of {len(frame):,} rows are shown; -o FILE writes them all.")
    for note in (*frame.attrs.get("notes", ()), *assumptions(scenario)):
        print(one_line(note))


def _table(frame: pd.DataFrame, scenario: Scenario) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    rows = [[one_line(text) for text in row] for row in cells(frame, scenario)]
    for place, (heading, is_number) in enumerate(
        zip(headings(frame, scenario, labelled=False), numeric(frame), strict=True)
    ):
        pieces = [*one_line(heading).split(), *(row[place] for row in rows)]
        width = max(Text(piece).cell_len for piece in pieces)
        table.add_column(Text(one_line(heading)), justify="right" if is_number else "left", width=width)
    for row in rows:
        table.add_row(*map(Text, row))
    return table
