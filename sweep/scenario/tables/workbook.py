"""The rows of one sheet of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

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
        rows = _chosen(sheets, sheet, sheet_form).iter_rows(values_only=True)
        for number, row in enumerate(rows, 1):
            yield [_cell(value, number, column) for column, value in enumerate(row, 1)]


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
