"""A table as an Excel workbook: the figures on the first sheet, the notes on the second."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from sweep.scenario.scenario import Scenario
from sweep.views.tables.text import caption, headings, notes, one_line

_COLUMN_WIDTH = 22
_NOTE_WIDTH = 120


def write_workbook(frame: pd.DataFrame, path: Path, scenario: Scenario) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Table")
    sheet.freeze_panes = "A2"
    for place in range(len(frame.columns)):
        sheet.column_dimensions[get_column_letter(place + 1)].width = _COLUMN_WIDTH
    sheet.append([_prose(sheet, text, bold=True) for text in headings(frame, scenario)])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([_value(sheet, value) for value in row])

    sheet = book.create_sheet("Notes")
    sheet.column_dimensions["A"].width = _NOTE_WIDTH
    sheet.append([_prose(sheet, caption(scenario), bold=True)])
    for note in notes(frame, scenario):
        sheet.append([_prose(sheet, note, bold=False)])
    book.save(path)


def _value(sheet: Any, value: object) -> object:
    if isinstance(value, str):
        return _text(sheet, value)
    if isinstance(value, float) and math.isinf(value):
        return _text(sheet, str(value))  # a workbook has no such number, and would show an empty cell
    return None if pd.isna(value) else value


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, one_line(text))
    cell.data_type = "s"  # or text that starts with "=" is a formula
    if cell.value.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # and stays text when the cell is edited
    return cell


def _prose(sheet: Any, text: str, *, bold: bool) -> Any:
    cell = _text(sheet, text)
    cell.font = Font(bold=bold)
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
