"""A spreadsheet as the text that it would be saved as."""

import csv
import io
import warnings
import zipfile
from typing import Any

from uqbridge.base import limits
from uqbridge.base.errors import InputError

_Sheet = list[list[str]]


def workbook_text(raw: bytes) -> str:
    """Return the one sheet of an .xlsx file that holds anything, with tabs between its cells."""
    sheets = _read_sheets(raw)
    filled = {title: rows for title, rows in sheets.items() if any(any(row) for row in rows)}
    if len(filled) > 1:
        raise InputError(f"has data on {len(filled)} sheets ({', '.join(filled)}). Save the one to read on its own.")
    if not filled:
        return ""
    (rows,) = filled.values()
    return _tab_separated(rows)


def _read_sheets(raw: bytes) -> dict[str, _Sheet]:
    import openpyxl

    try:
        entries = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        unpacked_size = sum(entry.file_size for entry in entries)
        limits.check_size(unpacked_size, limits.FILE_BYTES, "bytes of unpacked workbook", "Save it as CSV.")
        # The warnings of openpyxl are about styles and extensions, which hold no data.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                # Some programs state a range of cells that is too small.
                sheet.reset_dimensions()
                sheets[sheet.title] = [[_cell_text(cell) for cell in row] for row in sheet.iter_rows()]
    except InputError:
        raise
    except Exception:
        raise InputError("is a damaged workbook, or an archive. Save it as .xlsx or CSV, or unpack it.") from None
    return sheets


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        # Such a cell shows 2% and holds 0.02. It is written as 2%, and so refused where a plain number is wanted.
        return f"{100 * cell.value:g}%"
    return " ".join(str(cell.value).split())


def _tab_separated(rows: _Sheet) -> str:
    """Write a sheet without the empty columns on its left. Empty rows stay, so that line numbers are row numbers."""
    first_column = min(_first_filled_column(row) for row in rows if any(row))
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        # The closing tab marks even a single column as a table.
        writer.writerow([*row[first_column:], ""] if any(row) else [])
    return text.getvalue()


def _first_filled_column(row: list[str]) -> int:
    return next(column for column, cell in enumerate(row) if cell)
