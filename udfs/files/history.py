"""A book over time: one file with a column of dates, or a folder with a file for each day."""

import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from udfs.books.reading import TablePositions, leftover_notes
from udfs.cells import times
from udfs.cells.names import key
from udfs.files.books import BookFiles, check_has_names
from udfs.files.counting import check_row_count
from udfs.files.tables import is_workbook
from xlcb import InputError
from xlcb.base import limits
from xlcb.portfolio.history import DAILY
from xlcb.portfolio.risk import some_of

TITLE = "History of a book"
_BOOK_KINDS = ".csv", ".xlsx"
_DOTTED = re.compile(r"[0-9]\.[0-9]{1,2}\.[0-9]{4}")


def _is_a_history_report(path: Path) -> bool:
    if not is_workbook(path):
        with path.open("rb") as file:
            return ",".join(("name", "date", *DAILY)).encode() in file.readline(1000)
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as archive:
        parts = {"xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"}.intersection(archive.namelist())
        return any(f">{TITLE}<".encode() in archive.open(part).read(20_000) for part in parts)
    return False


def _books_in(folder: Path, output: Path, files: BookFiles) -> list[Path]:
    """Without Excel's lock files, the run's other inputs, and its own earlier report."""
    others = {path.resolve() for path in files.settings.files if path}
    found = [path for path in sorted(folder.iterdir()) if path.name[0] not in "~." and path.resolve() not in others]
    if own := next((path for path in found if output.exists() and path.samefile(output)), None):
        if not _is_a_history_report(own):
            raise InputError(f"{output} is among the inputs, which are never changed; choose another output.")
        found.remove(own)
    books = [path for path in found if path.suffix.lower() in _BOOK_KINDS]
    if not books:
        raise InputError(f"{folder} holds no .csv or .xlsx file; give a folder with one book for each day.")
    if skipped := [path.name for path in found if path.suffix.lower() not in _BOOK_KINDS]:
        files.notes.add([f"neither .csv nor .xlsx, so not read: {some_of(skipped)}"])
    return books


def _day_in_name(path: Path, orders: set[str | None], stated: str | None) -> date:
    """`orders` are those of day and month that the names show. Without any, dots mean the day first."""
    if not (text := times.date_in_name(path.stem)):
        raise InputError(f"{path.name} has no column date, and no date such as 2025-03-07 in its name; add either.")
    name, is_dotted = f"the date in {path.name}", _DOTTED.search(path.stem) and not any(orders)
    with times.date_order(stated or (times.DAY_FIRST if is_dotted else None)):
        return times.day(name, times.settled(name, text, orders))


def read_history(source: Path, output: Path, files: BookFiles) -> Sequence[TablePositions]:
    paths = _books_in(source, output, files) if source.is_dir() else [source]
    check_row_count("the history", paths, limits.HISTORY_ROWS, "take fewer days or bonds")
    orders, books = {times.order_shown(times.date_in_name(path.stem)) for path in paths}, []
    for path in paths:
        table = files.table(path, limits.HISTORY_ROWS)
        if "valuation_date" not in table.positions and any(key(heading) == "date" for heading in table.unread):
            table = files.table(path, limits.HISTORY_ROWS, {"date": "valuation_date"})
        day = None if "valuation_date" in table.positions else _day_in_name(path, orders, files.settings.date_order)
        books.append(files.positions_in(table, day))
        check_has_names(books[-1:])
    limits.check_size("the history's row count", sum(map(len, books)), limits.HISTORY_ROWS, "take fewer days or bonds")
    files.notes.add(leftover_notes(files.terms, books))
    return books
