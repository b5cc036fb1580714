"""The rows of a text file whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator

from sweep.errors import InputError
from sweep.scenario.formats.decoding import plain_text
from sweep.scenario.tables.cells import Cell

_SAMPLE = 200_000  # characters
_STATED = re.compile(r'"?sep=(.)"?[^\S\n]*\n', re.IGNORECASE)  # a first line that Excel obeys


def delimited_rows(data: bytes) -> tuple[Iterator[list[Cell]], str]:
    """The rows, and the separator that parts their cells."""
    text = plain_text(data)
    if "\0" in text:
        raise InputError("this is not a table in plain text. Save it as CSV or as an Excel workbook (.xlsx).")
    text = re.sub("\r\r?\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    if stated := _STATED.match(text):
        return _rows("\n" + text[stated.end() :], stated[1]), stated[1]
    separator = _separator(text[:_SAMPLE])
    return _rows(text, separator), separator


def _separator(sample: str) -> str:
    """A comma comes last, because it may also mark decimals."""
    lines = [line for line in re.sub('"[^"]*"', "x", sample).split("\n") if line.strip()]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    spaced = sum(bool(re.search(r"[0-9.] +[-+]?\.?[0-9]+(?:\.[0-9]|[eE]|\s|$)", line)) for line in lines)
    grouped = sum(bool(re.fullmatch(r"\s*[1-9][0-9]{0,2}(?: [0-9]{3})+\s*", line)) for line in lines)
    most = max(counts.values())
    if 2 * (spaced - grouped) >= len(lines) > 2 * most:
        return " "
    return next((mark for mark, count in counts.items() if 2 * count > most), ",")


def _rows(text: str, separator: str) -> Iterator[list[Cell]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if any("\n" in item and item.count(separator) > 1 for item in row[-1:]):
                raise csv.Error
            yield [Cell(item, number, column) for column, item in enumerate(row, 1)]
    except csv.Error:
        raise InputError(f"a quotation mark near row {max(number, 1)} is never closed. Remove it.") from None
