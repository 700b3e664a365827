"""The extension's code. It runs in LibreOffice's own Python, which may be old and has none of xlcb's packages."""

from __future__ import annotations

import json
import os
import re
import struct
import subprocess
import tempfile
from collections import deque
from pathlib import Path
from typing import Any

import unohelper
import xlcb_cells as cells
from com.sun.star.task import XJob
from org.xlcb import XFunctions

BUILD = json.loads(Path(__file__).with_name("build.json").read_text(encoding="utf-8"))
_CODES = {"#VALUE!": 519, "#NUM!": 503, "#N/A": 32767, "#DIV/0!": 532, "#REF!": 524, "#NAME?": 525, "#NULL!": 521}
_ITS_OWN = ("PYTHON", "LD_LIBRARY_PATH", "DYLD_", "UNO_", "URE_")  # settings that are for LibreOffice's Python alone
_UNBOUND_CALL = re.compile(rf"{cells.QUOTED}|(?<![\w.])({'|'.join(BUILD['functions']).lower()})\(")
_FAILURES = 5000  # the latest are kept for XLCB_WHY


class Worker:
    """xlcb's Python. It starts on the first call, and again on the next call after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._log: Any = None

    def _started(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self._log = tempfile.TemporaryFile()  # noqa: SIM115
            self._process = subprocess.Popen(
                [BUILD["interpreter"], "-P", "-m", "udfs.libreoffice.worker"],  # -P: import nothing from the folder
                env={name: value for name, value in os.environ.items() if not name.startswith(_ITS_OWN)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        return self._process

    def ask(self, *call: Any) -> list[list[Any]]:
        try:
            process = self._started()
            assert process.stdin and process.stdout
            process.stdin.write(json.dumps(call).encode() + b"\n")
            process.stdin.flush()
            return list(json.loads(process.stdout.readline()))
        except (OSError, ValueError) as error:
            return [[{"error": "#VALUE!", "reason": self._stop(error)}]]

    def _stop(self, error: Exception) -> str:
        if self._process:
            self._process.kill()
            self._process.wait()
        self._process = None
        self._log.seek(0)
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        said = last or (error if isinstance(error, OSError) else "it was stopped")
        return f"xlcb's Python did not answer ({said}); press Ctrl+Shift+F9, or run xlcb doctor --host libreoffice."


_worker = Worker()
_blanks: dict[str, Any] = {}
_failures: deque[tuple[str, list[Any], tuple[int, int], dict[str, Any]]] = deque(maxlen=_FAILURES)


def _for_calc(cell: Any) -> Any:
    """Calc holds an error as a NaN with its code in the low bits."""
    if not isinstance(cell, dict):
        return cell
    return struct.unpack("<d", struct.pack("<Q", 0x7FF8 << 48 | _CODES.get(cell["error"], 519)))[0]


def _call(name: str, document: Any, *given: Any) -> Any:
    values, start = list(map(cells.trimmed, given)), document.NullDate
    # An optional argument of 0 takes its default, as a blank one does.
    for position, value in enumerate(values):
        if value == 0 and position in BUILD["functions"][name]["required"]:
            blanks = _blanks.get(document.RuntimeUID) or cells.Blanks(document)
            _blanks.clear()  # so that no closed document is held
            _blanks[document.RuntimeUID] = blanks
            values[position] = None if blanks.is_blank(name, values, position) else value
    if (epoch := (start.Year, start.Month, start.Day)) in ((1899, 12, 30), (1904, 1, 1)):
        rows = _worker.ask(name, values, epoch[0] == 1904)
    else:
        rows = [[{"error": "#VALUE!", "reason": "the dates count from 1900-01-01; choose another start in Options."}]]
    for i, row in enumerate(rows):
        _failures.extend((name, values, (i, j), cell) for j, cell in enumerate(row) if isinstance(cell, dict))
    result = tuple(tuple(map(_for_calc, row)) for row in rows)
    return result[0][0] if BUILD["functions"][name]["single"] else result


def _why(document: Any, asked: Any) -> str:
    """Calc does not tell a function its cell, so a failure is known by the arguments that the cell's formula has."""
    cell = asked.getCellByPosition(0, 0)
    if not cell.getError():
        return ""
    sheet, shown = cell.Spreadsheet, next((text for text, code in _CODES.items() if code == cell.getError()), "#VALUE!")
    array = sheet.createCursorByRange(cell)
    array.collapseToCurrentArray()
    offset = (
        cell.CellAddress.Row - array.RangeAddress.StartRow,
        cell.CellAddress.Column - array.RangeAddress.StartColumn,
    )
    for called, arguments in cells.calls(cell.Formula, BUILD["functions"]):
        known = cells.known_values(document, sheet, arguments)
        reasons = [
            failure["reason"]
            for name, values, at, failure in _failures
            if (name, failure["error"]) == (called, shown) and at in (offset, (0, 0)) and cells.fit(known, values)
        ]
        if reasons:
            return str(reasons[-1])
    if cell.getError() == 504:
        return "a range that it reads holds an error value; mend that cell."
    reason = _worker.ask("XLCB_WHY", [shown], False)[0][0]
    return str(reason["reason"] if isinstance(reason, dict) else reason)


class Functions(unohelper.Base, XFunctions):
    def __init__(self, context: Any) -> None:
        pass

    def XLCB_WHY(self, document: Any, asked: Any) -> str:
        return _why(document, asked)


for _name in BUILD["functions"].keys() - {"XLCB_WHY"}:
    setattr(Functions, _name, lambda self, *values, name=_name: _call(name, *values))


def _bound(formula: str) -> str:
    return _UNBOUND_CALL.sub(lambda call: f"{BUILD['service']}.{call[1].upper()}(" if call[1] else call[0], formula)


class Binder(unohelper.Base, XJob):
    """LibreOffice 7.4 does not know an add-in's names in an .xlsx file, so such formulas are entered again."""

    def __init__(self, context: Any) -> None:
        pass

    def execute(self, arguments: Any) -> None:
        given = {item.Name: item.Value for group in arguments if group.Name == "Environment" for item in group.Value}
        document = given.get("Model")
        if not (document and document.supportsService("com.sun.star.sheet.SpreadsheetDocument")):
            return
        was_modified, was_automatic = document.isModified(), document.isAutomaticCalculationEnabled()
        document.enableAutomaticCalculation(False)
        try:
            for names in (document.NamedRanges, *(sheet.NamedRanges for sheet in document.Sheets)):
                for name in names:
                    if (content := _bound(name.Content)) != name.Content:
                        name.Content = content
            for sheet in document.Sheets:
                if not sheet.isProtected():
                    self._bind(sheet)
        finally:
            document.enableAutomaticCalculation(was_automatic)
        if document.isModified() != was_modified:
            document.setModified(was_modified)

    @staticmethod
    def _bind(sheet: Any) -> None:
        for block, column, row, text in cells.formulas(sheet):
            if _bound(text) != text:
                cell = block.getCellByPosition(column, row)
                formula = _bound(cell.Formula)
                if not formula.startswith("{"):
                    cell.Formula = formula
                elif formula != cell.Formula:  # the first cell of an array does for all
                    array = sheet.createCursorByRange(cell)
                    array.collapseToCurrentArray()
                    array.ArrayFormula = formula[1:-1]


g_ImplementationHelper = unohelper.ImplementationHelper()
g_ImplementationHelper.addImplementation(Functions, BUILD["service"], ("com.sun.star.sheet.AddIn",))
g_ImplementationHelper.addImplementation(Binder, BUILD["job"], ("com.sun.star.task.Job",))
