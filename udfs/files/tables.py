"""CSV files and worksheets as rows of cells, however they were saved."""

import codecs
import csv
import io
import pickle
import re
import sys
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import accumulate, groupby, islice, pairwise
from pathlib import Path
from typing import Any

from udfs.cells.numbers import Percent, tidy
from udfs.cells.values import Cell, Rows, is_blank
from udfs.hosts.headless.package import Package, read_file
from udfs.hosts.headless.sheet import ErrorValue
from xlcb import InputError
from xlcb.base import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPOOL_BYTES = 20_000_000
_DIGIT_WORD = re.compile(r"(?<![^ ,])[0-9]")  # as in a title's date
_THREE_DIGITS = re.compile(r"[.,][0-9]{3}(?![0-9])")
_ONE_MARK = re.compile(r"\(? ?[+-]?[€$£]? ?[+-]?([0-9]+)([.,])([0-9]+)(?:e[+-]?[0-9]+)? ?(%|bps?|[€$£])?\)?")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".xlsb", ".ods")


class CsvFile:
    """Cells as text, row by row. The encoding, separator and decimal mark are found from the file itself."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._name, self._data = path.name, read_file(path)
        self._encoding = encoding_of(path, self._data, encoding)
        start = self._text().read(50_000).lstrip("\ufeff")
        self._hint = re.match(r'"?sep=(.)"?\n', start, re.IGNORECASE)
        self._separator = self._hint[1] if self._hint else max(";\t|,", key=lambda candidate: _fit(start, candidate))

    def _text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self._data), self._encoding)

    def raw_rows(self) -> Iterator[list[str]]:
        lines = (line.lstrip("\ufeff").rstrip("\x1a") for line in islice(self._text(), bool(self._hint), None))
        try:
            yield from csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{self._name} is not a readable CSV file ({error}); save it again from Excel.") from error

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The one that the numbers use which cannot be thousands, if they agree."""
        marks: set[str] = set()
        for cell in (cell for row in self.raw_rows() for cell in row):
            if any(mark in cell and mark not in marks for mark in ".,"):
                match = _ONE_MARK.fullmatch(tidy(cell))
                marks.update(match[2] if match and not _could_be_thousands(match) else "")
        return marks.pop() if len(marks) == 1 else None

    def _settled(self, cell: str) -> str:
        match = _ONE_MARK.fullmatch(tidy(cell)) if _THREE_DIGITS.search(cell) else None
        if match and _could_be_thousands(match) and self._decimal_mark:
            return match[0].replace(match[2], "." if match[2] == self._decimal_mark else "")
        return cell

    def rows(self) -> Iterator[list[str]]:
        """A number such as 43,045 is read by the decimal mark of the file's other numbers."""
        return (
            list(map(self._settled, row)) if _THREE_DIGITS.search(" ".join(row)) else row for row in self.raw_rows()
        )


def read_csv(path: Path, encoding: str | None = None) -> Rows:
    return list(CsvFile(path, encoding).rows())


def encoding_of(path: Path, data: bytes, encoding: str | None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook and not a CSV file; rename it to .xlsx, or save it as CSV.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) // 5:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    code_page = "mbcs" if sys.platform == "win32" else "cp1252"
    for candidate in [encoding or marked] if encoding or marked else ["utf-8", code_page]:
        try:
            text = io.TextIOWrapper(io.BytesIO(data), candidate)
            while text.read(1 << 20):
                pass
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"encoding is {encoding!r}, which is not known; give one such as cp1250.") from None
        if candidate == code_page and not encoding:
            note = f"{path.name} was read in the code page {code_page}; if names look wrong, give --encoding."
            print(f"Note: {note}", file=sys.stderr)
        return str(candidate)
    raise InputError(
        f"{path.name} is not text in an encoding that can be told; save it as CSV UTF-8, or give --encoding."
    )


def _fit(text: str, separator: str) -> tuple[bool, int]:
    """Whether most lines split into several cells, the header among them; and then how many lines do."""
    try:
        rows = [row for row in csv.reader(io.StringIO(text), delimiter=separator) if any(row)]
    except csv.Error:
        return False, 0
    several = [row for row in rows if len(row) > 1]
    # A line that stays whole, with as many commas as the next, is a header over cells that hold this separator.
    is_in_a_cell = any(
        len(row) == 1 < len(below)
        and 1 < row[0].count(",") <= "".join(below).count(",")
        and not _DIGIT_WORD.search(row[0])
        for row, below in pairwise(rows[:11])
    )
    # Decimal commas can split lines evenly too, so any other separator that fits goes first.
    return separator != "," and not is_in_a_cell and 2 * len(several) >= len(rows) > 0, len(several)


def _could_be_thousands(match: re.Match[str]) -> bool:
    return len(match[3]) == 3 and len(match[1]) <= 3 and match[1][0] != "0" and match[4] != "%"


def _value(cell: Any) -> Cell:
    return Percent(cell.value) if type(cell.value) in (int, float) and "%" in cell.number_format else cell.value


class Spool:
    """Rows that can be read again and again, and are kept in a temporary file if they are many."""

    def __init__(self, rows: Iterator[list[Cell]]) -> None:
        self._file, self._sizes = tempfile.SpooledTemporaryFile(_SPOOL_BYTES), []  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        while batch := list(islice(rows, 1000)):
            self._sizes.append(self._file.write(pickle.dumps(batch)))

    def __iter__(self) -> Iterator[list[Cell]]:
        for start, size in zip(accumulate(self._sizes, initial=0), self._sizes, strict=False):
            self._file.seek(start)
            yield from pickle.loads(self._file.read(size))


def _calculated(package: Package) -> bytes:
    """With an error in each cell whose value cannot be relied on, so that what reads it fails."""
    from udfs.hosts.headless.calc import recalculate

    result = recalculate(package)
    for sheet, place in (spot for formula in result.doubted for spot in formula.spots):
        result.book.sheets[sheet].write(place, ErrorValue("#VALUE!"))
    causes = [f"{problem.cell}: {problem.reason}" for problem in result.problems if problem.is_cause]
    for note in (*result.notes, *causes[:10]):
        print(f"Note: {package.name}: {note}", file=sys.stderr)
    return package.to_bytes()


def read_sheets(
    path: Path, wanted: Callable[[str], bool] = lambda name: True, limit: int = limits.FILE_ROWS
) -> tuple[dict[str, Spool], bool]:
    """The values of the `wanted` sheets, with one blank row for each gap, and whether dates count from 1904."""
    import openpyxl

    package = Package.open(path)
    is_uncalculated = any(package.has_uncalculated_formulas(name) for name in package.sheets if wanted(name))
    data, uses_1904_dates = _calculated(package) if is_uncalculated else package.original, package.uses_1904_dates
    del package  # which holds the file unpacked
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about features that are not read here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if wanted(sheet.title):
                    sheet.reset_dimensions()  # some programs save wrong ones
                    rows = (list(map(_value, row)) for row in sheet.iter_rows())
                    runs = groupby(rows, lambda row: all(map(is_blank, row)))
                    kept = (row for gap, run in runs for row in ([[]] if gap else run))
                    sheets[sheet.title] = Spool(islice(kept, 2 * limit))
    except Exception as error:  # openpyxl raises many kinds for a damaged part
        raise InputError(f"{path.name} is damaged ({error}); open it in Excel and save it again.") from error
    return sheets, uses_1904_dates
