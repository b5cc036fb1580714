"""The one reader of data files: it finds the table in a file, and leaves its meaning to the caller."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from sweep.errors import InputError, SweepWarning
from sweep.messages import did_you_mean, excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.signs import INVISIBLE
from sweep.scenario.formats.decoding import read_bytes
from sweep.scenario.names import label_key
from sweep.scenario.tables.cells import Cell, cell_number, decimal_mark, is_ambiguous, is_misread
from sweep.scenario.tables.delimited import delimited_rows
from sweep.scenario.tables.workbook import workbook_rows

Row = Sequence[Cell]

_VISIBLE = str.maketrans("", "", INVISIBLE)


@dataclass(frozen=True)
class DataTable:
    """Rows of one length, without titles, footnotes, or empty rows and columns. The first may be a header."""

    rows: Sequence[Row]
    captions: Sequence[Cell]  # the first cell of each row that was taken for a title or a footnote
    name: str  # of the file
    separator: str = ""
    above: Sequence[Row] = ()  # the titles or comments just over the rows, one of which may be the header
    warm_up: int = 0  # rows that Stan marks as such, and that are left out

    def number(self, cell: Cell) -> float:
        """Read one cell. Only its own column may show whether 1,234 has a decimal comma."""
        return cell_number(cell, self._column_marks[cell.column])

    def numbers(self, cells: Row, mark: str | None = None) -> list[float]:
        """Read cells that together show the decimal mark, unless `decimal_mark` has found it among more."""
        mark = decimal_mark(cells, "?") if mark is None else mark
        if mark != "?":
            return [cell_number(cell, mark) for cell in cells]
        # Other columns may hold codes such as 35.07, so they count only if they fit the separator.
        expected = "," if self.separator == ";" else "."
        doubtful = next(filter(is_ambiguous, cells), None)
        shown = decimal_mark((cell for row in self.rows for cell in row), "?") if doubtful else "?"
        mark = shown if shown == expected else self._usual_mark if shown == "?" else ""
        found = [cell_number(cell, mark) for cell in cells]
        # A point is usual without semicolons, but few who mean 200 write 200.000.
        for cell, number in zip(cells, found, strict=True) if doubtful else ():
            if (expected == "," or "," in cell.text or cell.text.endswith("000")) and is_ambiguous(cell):
                warnings.warn(
                    f"{self.name}: {cell.place}: {excerpt(cell.text)} is ambiguous, and is read as {number:g}. "
                    "To be sure, write numbers without marks for thousands, or with one more decimal.",
                    SweepWarning,
                    stacklevel=2,
                )
                break
        return found

    @property
    def _usual_mark(self) -> str:
        return (
            "" if self.separator == ";" else "?"
        )  # semicolons come from places where a point marks thousands

    @cached_property
    def _column_marks(self) -> dict[int, str]:
        columns = zip(*self.rows, strict=True)
        return {cells[0].column: decimal_mark(cells, self._usual_mark) for cells in columns}

    def headed(self, is_wanted: Callable[[str], object]) -> "DataTable":
        """Start at the header that has a wanted name. It may be a comment, or the lower of two rows."""
        stack, own = [*self.above, *self.rows[:2]], len(self.above)
        named = [
            place
            for place, row in enumerate(stack)
            if place >= own - 1
            and (place == own or not any(cell.is_number for cell in row))
            and any(cell.text and is_wanted(cell.text) for cell in row)
        ]
        if not named:
            return self
        place = named[-1]
        header, upper = stack[place], stack[max(place - 1, 0)]
        if upper[0].row + 1 == header[0].row and (place > own or sum(bool(cell.text) for cell in upper) > 1):
            header = [
                cell._replace(text=f"{top.text} {cell.text}".strip())
                if not cell.text or (is_wanted(top.text) and not is_wanted(cell.text))
                else cell
                for top, cell in zip(upper, header, strict=True)
            ]
        captions = [cell for cell in self.captions if cell.row != header[0].row]
        return replace(self, rows=[header, *self.rows[place + 1 - own :]], captions=captions, above=())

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
    path: Path, sheet: str | int | None = None, *, sheet_form: str = 'sheet = "SHEET"', wide: bool = False
) -> DataTable:
    """The kind of file is told from its content. Messages name the cell, and the caller adds the file.

    `sheet_form` shows how the user names a sheet. A `wide` table is known to have several columns.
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
        found, separator = delimited_rows(data, wide=wide)
    filled = _filled(found)
    sampled = _without_warm_up(filled)
    plain = [row for row in sampled if not _is_comment(row, separator)]
    if not any(cell.is_number for row in plain for cell in row):  # then # may start the labels, as in "# 1"
        plain = [row for row in sampled if not _is_comment(row, separator) or _is_labelled(row)] or sampled
    body = _without_captions(plain)
    columns = sorted({cell.column for row in body for cell in row})
    _check_size(len(columns) * len(body))
    titles = [_uncommented(row, separator) for row in sampled if row[0].row < body[0][0].row][-2:]
    above = [_spread(row, columns) for row in titles if row and {cell.column for cell in row} <= {*columns}]
    if body[0][0].text.startswith("#") and len(body[0][0].text) > 1 and not any(c.is_number for c in body[0]):
        body[0] = _uncommented(body[0], "")
    kept = {row[0].row for row in body}
    # A comment is worth a note only where it may be a row.
    others = [row for row in sampled if row[0].row not in kept]
    captions = [row[0] for row in others if not _is_comment(row, separator) or len(row) == len(columns)]
    rows = [_spread(row, columns) for row in body]
    return DataTable(rows, captions, path.name, separator, above, len(filled) - len(sampled))


def _is_comment(row: Row, separator: str) -> bool:
    """A # alone may head a column of row numbers."""
    return row[0].text.startswith("# ") or (row[0].text == "#" and (len(row) == 1 or separator == " "))


def _is_labelled(row: Row) -> bool:
    return row[-1].is_number and "." not in row[0].text


def _uncommented(row: list[Cell], separator: str) -> list[Cell]:
    if separator == " " and row[0].text == "#":
        return [cell._replace(column=cell.column - 1) for cell in row[1:]]
    return [row[0]._replace(text=row[0].text.lstrip("# ")), *row[1:]]


def _without_warm_up(rows: list[list[Cell]]) -> list[list[Cell]]:
    """CmdStan may save its warm-up, and ends that with a comment."""
    end = next((row[0].row for row in rows if row[0].text == "# Adaptation terminated"), 0)
    return [row for row in rows if row[0].row > end or not row[0].is_number]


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


def _spread(row: Row, columns: Sequence[int]) -> Row:
    cells = {cell.column: cell for cell in row}
    return [cells.get(column) or Cell("", row[0].row, column) for column in columns]
