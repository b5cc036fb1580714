"""The rows of one sheet of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import iterparse

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt
from sweep.scenario import limits
from sweep.scenario.tables.cells import Cell


def workbook_rows(data: bytes, sheet: str | int | None, sheet_form: str) -> Iterator[list[Cell]]:
    """`sheet` is a name, or a position from 1. A formula gives the value that was saved with it."""
    import openpyxl

    with _opening():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.TABLE_UNPACKED_BYTES:
                raise InputError(
                    f"unpacked, it passes the limit of {limits.TABLE_UNPACKED_BYTES:,} bytes. "
                    "Save the one sheet by itself."
                )
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        for each in sheets:
            each.reset_dimensions()  # some programs state them wrongly
        chosen = _chosen(sheets, sheet, sheet_form)
        # The library's quick reader shows neither merged cells nor formulas.
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            xml = archive.read(chosen._worksheet_path)
            books = [archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml")]
        unsaved = _unsaved_formulas(xml, is_stale=any(b'fullCalcOnLoad="1"' in book for book in books))
        merged = _merged_down(xml)
        carried: dict[int, tuple[int, object]] = {}  # by column: the last row of a merged cell, and its value
        for number, row in enumerate(chosen.iter_rows(values_only=True), 1):
            values = dict(enumerate(row, 1)) | unsaved.get(number, {})
            carried |= {column: (last, values.get(column)) for column, last in merged.get(number, {}).items()}
            if any(value is not None for value in values.values()):
                values |= {column: value for column, (last, value) in carried.items() if number <= last}
            yield [_cell(values[column], number, column) for column in sorted(values)]


def _merged_down(xml: bytes) -> dict[int, dict[int, int]]:
    """Return the last row of each merged cell, by its first row and column."""
    from openpyxl.utils import range_boundaries

    merged: dict[int, dict[int, int]] = {}
    for span in re.findall(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""", xml):
        column, first, _, last = range_boundaries(span.decode())
        merged.setdefault(first, {})[column] = last
    return merged


def _unsaved_formulas(xml: bytes, *, is_stale: bool) -> dict[int, dict[int, str]]:
    """Return the formulas that were never computed, by row and column.

    Some programs save 0 for each, and mark the workbook as stale.
    """
    from openpyxl.utils import coordinate_to_tuple

    formulas = []
    for _, element in iterparse(io.BytesIO(xml)) if re.search(rb"[<:]f[ >]", xml) else ():
        if element.tag.endswith("}c") and (formula := element.findtext("{*}f")) is not None:
            value = element.findtext("{*}v") or element.findtext(".//{*}t")
            if value or element.get("t") != "str":  # a formula may come to an empty text
                formulas.append((element.get("r"), formula, value))
        elif element.tag.endswith("}row"):
            element.clear()
    is_stale = is_stale and all(value in (None, "0") for *_, value in formulas)
    unsaved: dict[int, dict[int, str]] = {}
    for place, formula, value in formulas:
        if is_stale or value is None:
            row, column = coordinate_to_tuple(place)
            unsaved.setdefault(row, {})[column] = f"={formula}"
    return unsaved


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in any part of the library
        raise InputError(
            f"it cannot be read as an Excel workbook ({excerpt(error)}). Save it again as .xlsx or CSV."
        ) from None


def _chosen(sheets: list[Any], wanted: str | int | None, form: str) -> Any:
    names = [sheet.title for sheet in sheets]
    if wanted is None:
        filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_cells(sheet)]
        if len(filled) > 1:
            listed = ", ".join(sheet.title for sheet in filled[:8]) + ", ..." * (len(filled) > 8)
            raise InputError(
                f"it has {len(filled)} sheets: {listed}. Name one, as in {form.replace('SHEET', filled[0].title)}."
            )
        return (filled or sheets)[0]
    for sheet in sheets:
        if sheet.title.strip().casefold() == str(wanted).strip().casefold():
            return sheet
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        return sheets[wanted - 1]
    raise InputError(f"it has no sheet {excerpt(wanted)}. {did_you_mean(str(wanted), names)}")


def _has_cells(sheet: Any) -> bool:
    return any(value is not None for row in sheet.iter_rows(values_only=True) for value in row)


def _cell(value: object, row: int, column: int) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(repr(value).removesuffix(".0"), row, column, float(value))
    return Cell("" if value is None else str(value).removesuffix(" 00:00:00"), row, column)
