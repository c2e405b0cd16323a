"""A spreadsheet as the text that it would be saved as."""

import csv
import io
import warnings
import zipfile
from typing import Any

from uqbridge.base import limits
from uqbridge.base.errors import InputError


def workbook_text(raw: bytes) -> str:
    """Return the one sheet of an .xlsx file that holds anything, with tabs between its cells."""
    import openpyxl

    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        limits.check_size(size, limits.FILE_BYTES, "bytes of unpacked workbook", "Save it as CSV.")
        # Its warnings are about styles and extensions, which hold no data.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                # Some programs state a range that is too small.
                sheet.reset_dimensions()
                sheets[sheet.title] = [[_text(cell) for cell in row] for row in sheet.iter_rows()]
    except InputError:
        raise
    except Exception:
        raise InputError("is a damaged workbook, or an archive. Save it as .xlsx or CSV, or unpack it.") from None
    filled = {title: rows for title, rows in sheets.items() if any(any(row) for row in rows)}
    if len(filled) > 1:
        raise InputError(f"has data on {len(filled)} sheets ({', '.join(filled)}). Save the one to read on its own.")
    text = io.StringIO()
    rows = next(iter(filled.values()), [])
    first = min((next(k for k, cell in enumerate(row) if cell) for row in rows if any(row)), default=0)
    # The closing tab marks even a single column as a table.
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [*row[first:], ""] if any(row) else [] for row in rows
    )
    return text.getvalue()


def _text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        # It shows as 2% and holds 0.02. Written as it shows, it is refused where a plain number is wanted.
        return f"{100 * cell.value:g}%"
    return "" if cell.value is None else " ".join(str(cell.value).split())
