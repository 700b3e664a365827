"""xlcb calc on a large workbook, beside merely opening and saving it with openpyxl."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xlsxwriter

from benchmarks.timing import Row, race, slower

_ROWS, _NAMES = 25_000, 1000


def _write(path: Path) -> None:
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row("H1", [2, 2])
        sheet.write_formula("H2", "=I1*2", None, 4)
        for k in range(1, _NAMES + 1):
            sheet.write_row(k - 1, 9, [f"T{k}", k])
        for row in range(1, _ROWS + 1):
            sheet.write(row - 1, 0, f"T{(k := row % _NAMES + 1)}")
            formulas = {
                f"=VLOOKUP(A{row},$J$1:$K${_NAMES},2,FALSE)*$H$1": 2 * k,
                f"=ROUND(B{row}/2,2)": k,
                f"=SUMIFS($K$1:$K${_NAMES},$J$1:$J${_NAMES},A{row})+C{row}": 2 * k,
                f"=IF(D{row}>10,1,2)": 1 if k > 5 else 2,
            }
            for column, (formula, value) in enumerate(formulas.items(), start=1):
                sheet.write_formula(row - 1, column, formula, None, value)


def large_workbook() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.xlsx"), Path(folder, "out.xlsx")
        _write(source)

        def run(*arguments: object) -> None:
            subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)

        resave = "import openpyxl, sys; openpyxl.load_workbook(sys.argv[1]).save(sys.argv[2])"
        every, one, peer = race(
            lambda: run("-m", "udfs", "calc", source, "--set", "H1=3", "-o", output, "--force"),
            lambda: run("-m", "udfs", "calc", source, "--set", "I1=3", "-o", output, "--force"),
            lambda: run("-c", resave, source, output),
            rounds=2,
        )
    yield slower("`xlcb calc`, 100,000 formulas, all fed by the changed input", every, peer, "openpyxl's load and save")
    yield slower("The same, one of them fed by it", one, peer, "the same")
