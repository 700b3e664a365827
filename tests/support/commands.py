"""Running the xlcb command, and reading what it wrote."""

import contextlib
import io
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import openpyxl

from udfs.cli import main

ROOT = Path(__file__).parents[2]
WORKBOOKS = ROOT / "workbooks"


class Run(NamedTuple):
    status: int
    out: str
    err: str


def xlcb(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        patch.object(sys, "argv", ["xlcb", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Run(status, out.getvalue(), err.getvalue())


def values(path):
    return openpyxl.load_workbook(path, data_only=True)


def named(book, name):
    """A named cell's value, or a named range's rows."""
    sheet, cells = next(iter(book.defined_names[name].destinations))
    found = book[sheet][cells.replace("$", "")]
    return [[cell.value for cell in row] for row in found] if isinstance(found, tuple) else found.value


def rewritten(path, change, target=None):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    change(parts)
    with zipfile.ZipFile(target or path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return target or path
