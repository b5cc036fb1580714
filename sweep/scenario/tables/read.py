"""The one reader of data files: it finds the table in a file, and leaves its meaning to the caller."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.signs import INVISIBLE
from sweep.scenario.formats.decoding import read_bytes
from sweep.scenario.names import label_key
from sweep.scenario.tables.cells import Cell, cell_number, decimal_mark, is_misread
from sweep.scenario.tables.delimited import delimited_rows
from sweep.scenario.tables.workbook import workbook_rows

Row = Sequence[Cell]

_VISIBLE = str.maketrans("", "", INVISIBLE)


@dataclass(frozen=True)
class DataTable:
    """Rows of one length, without titles, footnotes, or empty rows and columns. The first may be a header."""

    rows: Sequence[Row]
    mark: str  # of decimals, as `cell_number` takes it
    captions: Sequence[Cell]  # the first cell of each row that was taken for a title or a footnote

    def number(self, cell: Cell) -> float:
        return cell_number(cell, self.mark)

    def column(self, heading: str) -> int:
        """The position of the one column with this heading."""
        header = self.rows[0]
        found = [place for place, cell in enumerate(header) if cell.text == heading.strip()]
        found = found or [
            place for place, cell in enumerate(header) if label_key(cell.text) == label_key(heading)
        ]
        if not found:
            choices = did_you_mean(heading, [cell.text for cell in header])
            raise InputError(f"row {header[0].row} has no column {excerpt(heading)}. {choices}")
        if len(found) > 1:
            places = " and ".join(header[place].place for place in found[:2])
            raise InputError(f"{places} both head a column {excerpt(heading)}. Rename one.")
        return found[0]


def read_table(
    path: Path, sheet: str | int | None = None, *, sheet_form: str = 'sheet = "SHEET"'
) -> DataTable:
    """The kind of file is told from its content. Messages name the cell, and the caller adds the file.

    `sheet_form` shows how the user names a sheet.
    """
    if not path.is_file():
        cause = "this is not a regular file" if path.exists() else f"there is no file {path}"
        raise InputError(f"{cause}. Name a CSV, TSV or Excel file.")
    data = read_bytes(path, limits.TABLE_BYTES, "Keep only the rows and columns that are needed.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this workbook is in the old .xls format, or has a password. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        found, separator = workbook_rows(data, sheet, sheet_form), ""
    elif sheet is not None:
        raise InputError("it is not an Excel workbook, so it has no sheets. Remove 'sheet'.")
    else:
        found, separator = delimited_rows(data)
    filled = _filled(found)
    rows = _rectangle(_without_captions(filled))
    kept = {row[0].row for row in rows}
    # Semicolons come from places where a point may mark thousands.
    mark = decimal_mark((cell for row in rows for cell in row), "" if separator == ";" else "?")
    return DataTable(rows, mark, [row[0] for row in filled if row[0].row not in kept])


def _filled(rows: Iterable[list[Cell]]) -> list[list[Cell]]:
    """The cells that hold something, in the rows that have any."""
    kept, seen = [], 0
    for row in rows:
        seen += len(row) or 1
        _check_size(seen)
        cells = [cell._replace(text=text) for cell in row if (text := _tidy(cell.text))]
        if cells:
            kept.append(cells)
    if not kept:
        raise InputError("it is empty. Give a table with numbers in it.")
    return kept


def _tidy(text: str) -> str:
    text = " ".join(text.translate(_VISIBLE).split())
    # A spreadsheet is told in these ways to keep leading zeros.
    if text.startswith("'") and is_misread(text[1:]):
        return text[1:]
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _check_size(cells: int) -> None:
    if cells > limits.TABLE_CELLS:
        raise InputError(
            f"it passes the limit of {limits.TABLE_CELLS:,} cells. Keep only the rows and columns that are needed."
        )


def _without_captions(rows: list[list[Cell]]) -> list[list[Cell]]:
    rows = [row for row in rows if not (row[0].text + " ").startswith("# ") or row[-1].is_number] or rows
    lengths = sorted(map(len, rows))
    width = lengths[len(rows) * 3 // 4]
    first, last = 0, len(rows)
    while first < last - 1 and _is_title(rows[first], rows[first + 1], width):
        first += 1
    # A note below the table stands apart from it. Otherwise it may be a row that lacks its numbers.
    for start in range(last - 1, first, -1):
        if len(rows[start]) > 1 or rows[start][0].is_number:
            break
        if rows[start][0].row > rows[start - 1][0].row + 1 and (width > 1 or rows[start - 1][0].is_number):
            last = start
    return rows[first:last]


def _is_title(row: Row, following: Row, width: int) -> bool:
    if row[0].is_number:
        return False
    if width == 1:  # words may be the column itself, unless they stand apart
        return len(row) > 1 or (following[0].row > row[0].row + 1 and following[0].is_word)
    if len(row) == 1:
        return width > 2 or row[0].column <= following[0].column
    above_header = len(row) < len(following) and not any(cell.is_number for cell in following)
    return len(row) < width - 1 or above_header


def _rectangle(rows: list[list[Cell]]) -> list[Row]:
    columns = sorted({cell.column for row in rows for cell in row})
    _check_size(len(columns) * len(rows))
    filled: list[Row] = []
    for row in rows:
        cells = {cell.column: cell for cell in row}
        filled.append([cells.get(column) or Cell("", row[0].row, column) for column in columns])
    return filled
