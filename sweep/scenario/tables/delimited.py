"""The rows of a text file whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator
from statistics import mode

from sweep.errors import InputError
from sweep.scenario.formats.decoding import plain_text
from sweep.scenario.tables.cells import Cell

_SAMPLE = 200_000  # characters
_STATED = re.compile(r'"?sep=(.)"?[^\S\n]*\n', re.IGNORECASE)  # a first line that Excel obeys
# Labels whose comma parts no cells: [0,5), (0, 20], and R's [1,] and [,1].
_BOUND = r" ?(?:-?(?:[0-9]+(?:\.[0-9]+)?|[Ii]nf) ?)?"
_INTERVAL = re.compile(rf"[\[(]{_BOUND},{_BOUND}[\])]")
_HIDE, _SHOW = str.maketrans(", ", "\ud800\ud801"), str.maketrans("\ud800\ud801", ", ")
_DECIMAL_COMMA = re.compile(r"\s*[-+−]?[0-9]+(?:,[0-9]+)?(?:[eE][-+]?[0-9]+)?\s*%?\s*")


def delimited_rows(data: bytes, *, wide: bool) -> tuple[Iterator[list[Cell]], str]:
    """Return the rows, and the separator of their cells. A `wide` table is known to have several columns."""
    text = plain_text(data)
    if "\0" in text:
        raise InputError("this is not a table in plain text. Save it as CSV or as an Excel workbook (.xlsx).")
    text = re.sub("\r\r?\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    text = _INTERVAL.sub(lambda found: found[0].translate(_HIDE), text)
    if stated := _STATED.match(text):
        return _rows("\n" + text[stated.end() :], stated[1]), stated[1]
    lines = [line for line in re.sub('"[^"]*"', "0", text[:_SAMPLE]).split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("# ")] or lines
    separator = ";" if not wide and _is_one_column(lines) else _separator(lines)
    rows = _rows(text, separator)
    return (_unwrapped(list(filter(None, rows))) if separator == " " else rows), separator


def _is_one_column(lines: list[str]) -> bool:
    """Tell whether a heading without a comma stands over numbers that may have a decimal one."""
    start = next((place for place, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line)), 0)
    body = [line for line in lines[start:] if re.match(r"\s*[-+−]?[0-9]", line)]
    fits = any("," in line for line in body) and all(map(_DECIMAL_COMMA.fullmatch, body))
    return start > 0 and "," not in lines[start - 1] and fits


def _is_in_notes(mark: str, lines: list[str]) -> bool:
    """Tell whether a mark only stands inside the cells of a table, as a semicolon does in a note."""
    first = next(place for place, line in enumerate(lines) if mark in line)
    commas = [line.count(",") for line in lines]
    if first and commas[first - 1] == commas[first] == mode(commas) > 0:
        return True

    def parts_numbers(separator: str) -> bool:
        cells = (item.strip() for line in lines[-200:] if mark in line for item in line.split(separator))
        return any(Cell(text, 0, 0).is_number for text in cells)

    return not parts_numbers(mark) and any(map(parts_numbers, "|,"))


def _unwrapped(rows: list[list[Cell]]) -> Iterator[list[Cell]]:
    """Put side by side the blocks in which R prints a matrix that is wider than the screen."""
    last = rows[-1][0].text if rows and rows[-1][0].is_word else None
    ends = [
        place for place, row in enumerate(rows, 1) if row[0].text == last and row[1:] and row[1].is_number
    ]
    size = ends[1] - ends[0] if len(ends) > 1 else len(rows) + 1
    blocks = [rows[end - size : end] for end in ends if end >= size]
    is_regular = len(blocks) > 1 and ends == list(range(ends[0], len(rows) + 1, size)) and ends[0] >= size > 2
    if not is_regular or any(cell.is_number for block in blocks for cell in block[0]):
        yield from rows
        return
    for first, *others in zip(*blocks, strict=True):
        more = [cell for row in others for cell in row[row[0].text == first[0].text :]]
        cells = [cell for cell in first + more if cell.text]
        yield [Cell(cell.text, first[0].row, column) for column, cell in enumerate(cells, 1)]


def _separator(lines: list[str]) -> str:
    """A comma comes last, because it may also mark decimals."""
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    spaced = sum(bool(re.search(r"[0-9.] +[-+]?\.?[0-9]+(?:\.[0-9]|[eE]|\s|$)", line)) for line in lines)
    grouped = sum(bool(re.fullmatch(r"\s*[1-9][0-9]{0,2}(?: [0-9]{3})+\s*", line)) for line in lines)
    counts |= {mark: 0 for mark in ";|" if counts[mark] and _is_in_notes(mark, lines)}
    most = max(counts.values())
    if (2 if most or spaced < 2 else 4) * (spaced - grouped) >= len(lines) > 2 * most:
        return " "
    return next((mark for mark, count in counts.items() if 2 * count > most), ",")


def _rows(text: str, separator: str) -> Iterator[list[Cell]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if any("\n" in item and item.count(separator) > 1 for item in row[-1:]):
                raise csv.Error
            yield [
                Cell(item if item.isascii() else item.translate(_SHOW), number, column)
                for column, item in enumerate(row, 1)
            ]
    except csv.Error:
        raise InputError(f"a quotation mark near row {max(number, 1)} is never closed. Remove it.") from None
