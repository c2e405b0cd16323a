"""The one place where users' text files and tables are decoded, and where our files are written."""

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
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
# An .xlsx workbook is a ZIP archive. Old and password-protected workbooks are "compound files".
_ZIP_SIGNATURE = b"PK\x03\x04"
_COMPOUND_FILE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_BYTES_SEARCHED_FOR_UTF16 = 200
# Python's `# coding: NAME` comment, in one of the first two lines.
_DECLARED_ENCODING = re.compile(rb"(?:.*\n)?[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")
_BACKSLASH_AFTER_NON_ASCII = re.compile(rb"(?<=[\x80-\xff])\\(?=\r*\n)")
_DOS_END_OF_FILE = "\x1a"
_NO_BREAK_SPACE = "\xa0"

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
# Text that begins with a letter and holds no digit, perhaps after a comment sign.
_LABEL = re.compile(r"[#%]?\s*[^\W\d][^\d]*")
# What programs write in place of a number, such as NaN or #DIV/0!.
_NOT_A_NUMBER = re.compile(r"[-+]?(nan|inf|infinity|n/?a|null|none)|#\S+[!?]|#n/a", re.I)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# A line such as "0,01 0,25": numbers with decimal commas, and spaces between them.
_SPACED_DECIMAL_COMMAS = re.compile(r"\s*[-+]?\d+,\d[^\s,]*(\s+[-+]?\d+,\d[^\s,]*)+\s*")
# The comma is tried last, since it may be the decimal mark of a table with another delimiter.
_DELIMITERS = (";", "\t", "|", ",")
_LINES_SEARCHED_FOR_DELIMITER = 50
_LONGEST_QUOTED_CELL = 40


def read_text(path: Path) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252. A workbook gives its one sheet."""
    raw = _read_bytes(path)
    if raw.startswith(_ZIP_SIGNATURE):
        return workbook_text(raw)
    if raw.startswith(_COMPOUND_FILE_SIGNATURE):
        raise InputError("is an old or a protected Excel file. Save it as .xlsx or CSV.")
    for encoding in _possible_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            continue
        if encoding == "cp1252":
            warn(f"{path.name} is not UTF-8, and is read as Windows-1252. Check any accented names.")
        text = _with_plain_line_ends(text).replace(_NO_BREAK_SPACE, " ")
        return unicodedata.normalize("NFC", text)
    raise InputError("is not a text file in a known encoding. Save it as UTF-8 text.")


def _read_bytes(path: Path) -> bytes:
    try:
        stated_size = path.stat().st_size
        limits.check_size(stated_size, limits.FILE_BYTES, "bytes", "Split the file, or check that it is the right one.")
        with path.open("rb") as file:
            # A device or a pipe states no size, so it is read only to just past the limit.
            raw = file.read() if path.is_file() else file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None
    limits.check_size(len(raw), limits.FILE_BYTES, "bytes", "Split the file.")
    return raw


def _possible_encodings(raw: bytes) -> list[str]:
    """Return the encodings to try, in order."""
    if marked := _marked_encodings(raw):
        return marked[:1]
    # Without a byte-order mark, UTF-16 is recognised by the zero byte in each of its Latin letters.
    start = raw[:_BYTES_SEARCHED_FOR_UTF16]
    if start[1::2].count(0) > len(start) / 3:
        return ["utf-16-le"]
    if start[0::2].count(0) > len(start) / 3:
        return ["utf-16-be"]
    return ["utf-8", "cp1252"]


def _marked_encodings(raw: bytes) -> list[str]:
    return [encoding for mark, encoding in _BYTE_ORDER_MARKS if raw.startswith(mark)]


def _with_plain_line_ends(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text).replace(_DOS_END_OF_FILE, "")


def read_source(path: Path) -> str:
    """Decode a script. Bytes of an unknown code page, which are usual in comments, are read as Latin-1."""
    return _with_plain_line_ends(_decode_source(path.read_bytes()))


def _decode_source(raw: bytes) -> str:
    encodings = _marked_encodings(raw)
    if declared := _DECLARED_ENCODING.match(raw):
        encodings.append(declared[1].decode())
    for encoding in (*encodings, "utf-8", "cp1252"):
        with suppress(UnicodeError, LookupError):
            return _decode_as(raw, encoding)
    # Latin-1 gives a letter for every byte, so this cannot fail.
    return _decode_as(raw, "latin-1")


def _decode_as(raw: bytes, encoding: str) -> str:
    if encoding in ("cp1252", "latin-1"):
        # These two may be a wrong guess. Some Japanese and Chinese letters end in the byte of a backslash, which at
        # the end of a comment would join the next line to it.
        raw = _BACKSLASH_AFTER_NON_ASCII.sub(b"", raw)
    return raw.decode(encoding)


def parse_number(text: str) -> float | None:
    """Return the number that `text` spells, or None. Fortran's D exponent and the minus sign count."""
    text = text.strip().replace("−", "-")
    if not _NUMBER.fullmatch(text):
        return None
    return float(text.lower().replace("d", "e"))


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line, and its line number in the file."""

    line: int
    cells: tuple[str, ...]
    decimal_comma: bool = False

    def parse(self, column: int) -> float | None:
        """Return the number in a column, or None if there is none."""
        if column >= len(self.cells):
            return None
        cell = self.cells[column]
        if not self.decimal_comma:
            return parse_number(cell)
        if "." in cell:
            return None
        return parse_number(cell.replace(",", "."))

    def number(self, column: int) -> float:
        """Return the number in a column. Anything else is an input error."""
        value = self.parse(column)
        if value is not None:
            return value
        content = "nothing"
        if column < len(self.cells):
            content = f"'{self.cells[column][:_LONGEST_QUOTED_CELL]}'"
        mark = "comma, like the other numbers" if self.decimal_comma else "point"
        raise InputError(
            f"line {self.line}, column {column + 1}: found {content}. Write a number with a decimal {mark}."
        )


def split_rows(text: str) -> list[Row]:
    """Split a table into rows, finding its delimiter and decimal mark. Blank rows are left out."""
    limits.check_size(text.count("\n"), limits.TABLE_ROWS, "rows", "Split the table.")
    cells_by_line = _split_lines(text.split("\n"))
    decimal_comma = _has_decimal_comma(cells_by_line)
    rows = []
    for line, cells in enumerate(cells_by_line, start=1):
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, tuple(cells), decimal_comma))
    return rows


def _split_lines(lines: list[str]) -> list[list[str]]:
    delimiter = _find_delimiter([line for line in lines if line.strip()])
    if delimiter is None:
        return [line.split() for line in lines]
    return _split_at_delimiter(lines, delimiter)


def _find_delimiter(lines: list[str]) -> str | None:
    """Judge by the last lines, since titles at the top may hold any punctuation. None means spaces."""
    lower_half = lines[len(lines) // 2 :]
    last_lines = lower_half[-_LINES_SEARCHED_FOR_DELIMITER:]
    # A tab at the start of a line may be only an indent.
    unindented = [line.strip(" ").lstrip("\t") for line in last_lines]
    for delimiter in _DELIMITERS:
        lines_with_delimiter = sum(delimiter in line for line in unindented)
        if lines_with_delimiter <= len(last_lines) / 2:
            continue
        if delimiter == "," and all(_SPACED_DECIMAL_COMMAS.fullmatch(line) for line in last_lines):
            return None
        return delimiter
    return None


def _split_at_delimiter(lines: list[str], delimiter: str) -> list[list[str]]:
    """Return the trimmed cells of each line. A quoted cell must end on the line where it begins."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    cells_by_line = []
    last_lines = []
    try:
        for cells in reader:
            cells_by_line.append([cell.strip() for cell in cells])
            last_lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotation marks.") from None
    for line, last_line in enumerate(last_lines, start=1):
        if last_line > line:
            raise InputError(f"line {line}: a quotation mark runs on to line {last_line}. Close or remove it.")
    return cells_by_line


def _has_decimal_comma(cells_by_line: list[list[str]]) -> bool:
    """Whether some number has a comma that cannot be a thousands separator."""
    return any(
        _DECIMAL_COMMA.fullmatch(cell) and not _THOUSANDS_COMMA.fullmatch(cell)
        for cell in chain.from_iterable(cells_by_line)
    )


def first_data_row(rows: list[Row]) -> int:
    """Return where the numbers begin. A damaged first row counts as data, so that it is reported and not skipped."""
    for index, row in enumerate(rows):
        if row.parse(0) is not None:
            return index
        if index + 1 < len(rows) and _is_damaged_data(row, next_row=rows[index + 1]):
            return index
    return len(rows)


def _is_damaged_data(row: Row, next_row: Row) -> bool:
    """Whether a row whose first cell is no number still belongs to the data, and not to the header."""
    if len(next_row.cells) != len(row.cells) or next_row.parse(0) is None:
        return False
    if _NOT_A_NUMBER.fullmatch(row.cells[0]):
        return True
    ends_in_number = row.parse(len(row.cells) - 1) is not None
    return ends_in_number and not _LABEL.fullmatch(row.cells[0])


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
