"""CSV files and worksheets as rows of cells, however they were saved."""

import codecs
import csv
import io
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from udfs.cells.numbers import tidy
from udfs.cells.values import Rows, is_blank
from udfs.headless.package import Package, read_file
from xlcb import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ONE_MARK = re.compile(r"[+-]?([0-9]+)([.,])([0-9]+)(?:e[+-]?[0-9]+)? ?(%|bps?)?")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".xlsb", ".ods")


def read_csv(path: Path, encoding: str | None = None) -> Rows:
    """Cells as text. The file's encoding, separator and decimal mark are found from the file itself."""
    text = _decode(path, read_file(path), encoding).lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, separator = text[hint.end() :], hint[1]
    else:
        separator = max(";\t|,", key=lambda candidate: _fit(text[:50_000], candidate))
    try:
        rows: Rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path.name} is not a readable CSV file ({error}); save it again from Excel.") from error
    return _settle_decimal_mark(rows)


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook and not a CSV file; rename it to .xlsx, or save it as CSV.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) // 5:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    code_page = "mbcs" if sys.platform == "win32" else "cp1252"
    for candidate in [encoding or marked] if encoding or marked else ["utf-8", code_page]:
        try:
            text = data.decode(str(candidate))
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise InputError(f"encoding is {encoding!r}, which is not known; give one such as cp1250.") from None
        if candidate == code_page and not encoding:
            note = f"{path.name} was read in the code page {code_page}; if names look wrong, give --encoding."
            print(f"Note: {note}", file=sys.stderr)
        return text
    raise InputError(
        f"{path.name} is not text in an encoding that can be told; save it as CSV UTF-8, or give --encoding."
    )


def _fit(text: str, separator: str) -> tuple[bool, int]:
    """Whether most lines split into one same count of several cells, and then how many lines do."""
    try:
        widths = [len(row) for row in csv.reader(io.StringIO(text), delimiter=separator) if any(row)]
    except csv.Error:
        return False, 0
    several = [width for width in widths if width > 1]
    # Decimal commas can split lines evenly too, so any other separator that fits goes first.
    return separator != "," and 2 * len(several) >= len(widths) > 0, len(several)


def _settle_decimal_mark(rows: Rows) -> Rows:
    """Read numbers such as 43,045 by the decimal mark that the file's other numbers use, if they agree on one."""
    found = [[_ONE_MARK.fullmatch(tidy(cell)) for cell in row] for row in rows]

    def could_be_thousands(match: re.Match[str]) -> bool:
        return len(match[3]) == 3 and len(match[1]) <= 3 and match[1][0] != "0" and match[4] != "%"

    marks = {match[2] for row in found for match in row if match and not could_be_thousands(match)}
    if len(marks) != 1:
        return rows
    for row, matches in zip(rows, found, strict=True):
        for j, match in enumerate(matches):
            if match and could_be_thousands(match):
                row[j] = match[0].replace(match[2], "." if match[2] in marks else "")
    return rows


def read_sheets(path: Path, wanted: Callable[[str], bool] = lambda name: True) -> tuple[dict[str, Rows], bool]:
    """The values of the `wanted` sheets, and whether the workbook counts dates from 1904."""
    import openpyxl

    package = Package.open(path)
    data = package.original
    if any(package.has_uncalculated_formulas(name) for name in package.sheets if wanted(name)):
        from udfs.headless.calc import recalculate

        data = recalculate(package).package.to_bytes()
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about features that are not read here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if wanted(sheet.title):
                    sheet.reset_dimensions()  # some programs save wrong ones
                    rows = (list(row) for row in sheet.iter_rows(values_only=True))
                    sheets[sheet.title] = [row for row in rows if not all(map(is_blank, row))]
    except Exception as error:  # openpyxl raises many kinds for a damaged part
        raise InputError(f"{path.name} is damaged ({error}); open it in Excel and save it again.") from error
    return sheets, package.uses_1904_dates
