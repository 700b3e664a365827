"""A file's rows counted from its bytes, so that one past its limit is refused before it is read."""

import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from udfs.files.tables import is_workbook
from xlcb import OutOfRange

_CHUNK = 1 << 20
_LINE_WITH_A_DIGIT = re.compile(rb"[0-9][^\r\n]*")
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")


def _pieces(file: IO[bytes], end: bytes) -> Iterator[bytes]:
    """Each stops after an `end`, if it has one."""
    rest = b""
    while chunk := file.read(_CHUNK):
        whole, mark, rest = (rest + chunk).rpartition(end) if end in chunk else (rest + chunk, b"", b"")
        yield whole + mark
    yield rest


def _count(counts: Iterable[int], enough: int) -> int:
    total = 0
    for count in counts:
        if (total := total + count) > enough:
            break
    return total


def _rows_of_figures(path: Path, enough: int) -> int:
    """Counting stops past `enough`. Of a workbook it is the shortest filled sheet's, since any may be the one read."""
    if not is_workbook(path):
        with path.open("rb") as file:
            return _count((len(_LINE_WITH_A_DIGIT.findall(piece)) for piece in _pieces(file, b"\n")), enough)
    counts = []
    with zipfile.ZipFile(path) as archive:
        for name in filter(_SHEET.fullmatch, archive.namelist()):
            with archive.open(name) as file:
                filled = (
                    sum(b"v>" in row or b"is>" in row for row in piece.split(b"row>"))
                    for piece in _pieces(file, b"row>")
                )
                counts.append(_count(filled, enough + 1) - 1)  # less its header
    return min((count for count in counts if count > 0), default=0)


def check_row_count(name: str, paths: Iterable[Path], limit: int, mend: str) -> None:
    left = limit
    for path in paths:
        with suppress(OSError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):  # its reader says what is wrong
            left -= _rows_of_figures(path, left)
        if left < 0:
            raise OutOfRange(f"{name} has over {limit:,} rows, which is the limit; {mend}.")
