"""The one place where users' text files and tables are decoded, and where our files are written."""

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from uqbridge.base import limits
from uqbridge.base.errors import InputError, UqbridgeError, warn
from uqbridge.base.workbooks import workbook_text

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python's comment, in one of the first two lines.
_DECLARED_ENCODING = re.compile(rb"(?:.*\n)?[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
_LABEL = re.compile(r"[#%]?\s*[^\W\d][^\d]*")
_NOT_A_NUMBER = re.compile(r"[-+]?(nan|inf|infinity|n/?a|null|none)|#\S+[!?]|#n/a", re.I)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_text(path: Path) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252. A workbook gives its one sheet."""
    try:
        limits.check_size(
            path.stat().st_size, limits.FILE_BYTES, "bytes", "Split the file, or check that it is the right one."
        )
        with path.open("rb") as file:
            # A device or a pipe states no size.
            raw = file.read(limits.FILE_BYTES + 1) if not path.is_file() else file.read()
    except FileNotFoundError:
        raise InputError("no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None
    limits.check_size(len(raw), limits.FILE_BYTES, "bytes", "Split the file.")
    if raw.startswith(b"PK\x03\x04"):
        return workbook_text(raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or a protected Excel file. Save it as .xlsx or CSV.")
    marked = [encoding for mark, encoding in _BYTE_ORDER_MARKS if raw.startswith(mark)]
    # Without a mark, UTF-16 shows in the zero bytes of its Latin letters.
    marked += [
        name for start, name in ((1, "utf-16-le"), (0, "utf-16-be")) if raw[start:200:2].count(0) > len(raw[:200]) / 3
    ]
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                warn(f"{path.name} is not UTF-8, and is read as Windows-1252. Check any accented names.")
            # Ctrl-Z ends files written under DOS.
            return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ").replace("\x1a", ""))
    raise InputError("is not a text file in a known encoding. Save it as UTF-8 text.")


def read_source(path: Path) -> str:
    """Decode a script. Bytes of an unknown code page, which are usual in comments, are read as Latin-1."""
    raw = path.read_bytes()
    declared = _DECLARED_ENCODING.match(raw)
    encodings = [encoding for mark, encoding in _BYTE_ORDER_MARKS if raw.startswith(mark)]
    encodings += [declared[1].decode()] if declared else []
    for encoding in (*encodings, "utf-8", "cp1252", "latin-1"):
        with suppress(UnicodeError, LookupError):
            # Some Japanese and Chinese letters end in the byte of a backslash, which would continue a line.
            is_guess = encoding in ("cp1252", "latin-1")
            text = (re.sub(rb"(?<=[\x80-\xff])\\(?=\r*\n)", b"", raw) if is_guess else raw).decode(encoding)
            break
    return re.sub(r"\r+\n?", "\n", text).replace("\x1a", "")


def parse_number(text: str) -> float | None:
    """Return the number that `text` spells, or None. Fortran's D exponent and the minus sign count."""
    text = text.strip().replace("−", "-")
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line, and its line number in the file."""

    line: int
    cells: tuple[str, ...]
    decimal_comma: bool = False

    def parse(self, column: int) -> float | None:
        cell = self.cells[column] if column < len(self.cells) else ""
        if self.decimal_comma:
            return None if "." in cell else parse_number(cell.replace(",", "."))
        return parse_number(cell)

    def number(self, column: int) -> float:
        value = self.parse(column)
        if value is None:
            found = f"'{self.cells[column][:40]}'" if column < len(self.cells) else "nothing"
            mark = "comma, like the other numbers" if self.decimal_comma else "point"
            raise InputError(
                f"line {self.line}, column {column + 1}: found {found}. Write a number with a decimal {mark}."
            )
        return value


def split_rows(text: str) -> list[Row]:
    """Split a table into rows, finding its delimiter and decimal mark. Blank rows are passed over."""
    limits.check_size(text.count("\n"), limits.TABLE_ROWS, "rows", "Split the table.")
    lines = text.split("\n")
    delimiter = _delimiter([line for line in lines if line.strip()])
    if delimiter is None:
        numbered = list(enumerate((line.split() for line in lines), start=1))
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            numbered = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}. Check its quotation marks.") from None
        for (before, _), (line, _) in pairwise([(0, []), *numbered]):
            if line > before + 1:
                raise InputError(f"line {before + 1}: a quotation mark runs on to line {line}. Close or remove it.")
    commas = [cell for _, cells in numbered for cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
    decimal_comma = not all(_THOUSANDS_COMMA.fullmatch(cell) for cell in commas)
    rows = []
    for line, cells in numbered:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, tuple(cells), decimal_comma))
    return rows


def first_data_row(rows: list[Row]) -> int:
    """Return where the numbers begin. A row that only nearly holds numbers is damaged data, not a header."""
    for index, row in enumerate(rows):
        labelled = _LABEL.fullmatch(row.cells[0]) and not _NOT_A_NUMBER.fullmatch(row.cells[0])
        following = rows[index + 1 : index + 2]
        beside_data = any(len(other.cells) == len(row.cells) and other.parse(0) is not None for other in following)
        nearly = row.parse(len(row.cells) - 1) is not None or _NOT_A_NUMBER.fullmatch(row.cells[0])
        if row.parse(0) is not None or (nearly and beside_data and not labelled):
            return index
    return len(rows)


def _delimiter(lines: list[str]) -> str | None:
    """Judge by the last lines, since titles at the top may hold any punctuation. None means spaces."""
    body = lines[len(lines) // 2 :][-50:]
    for candidate in ";\t|,":
        if 2 * sum(candidate in line.strip(" ").lstrip("\t") for line in body) > len(body):
            spaced_decimals = all(re.fullmatch(r"\s*\S*\d,\d\S*(\s+\S*\d,\d\S*)+\s*", line) for line in body)
            return None if candidate == "," and spaced_decimals else candidate
    return None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is completely written."""
    scratch = path.with_name(f".partial-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(scratch, path)
    except OSError as error:
        raise UqbridgeError(
            f"{path}: cannot be written ({error.strerror}). Free some space or mend the folder."
        ) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder ({error.strerror}). Choose another.") from None
    return path
