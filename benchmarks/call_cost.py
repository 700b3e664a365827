"""What a call costs between Excel and Python, as the add-in makes it and as it did until version 1.2.

It needs Windows or Wine: .ci/wine -s benchmarks/call_cost.py. Only COM and Python are timed, and not the VBA.
"""

import os
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pyopenvba.interpreter import EMPTY, VBAArray

from benchmarks.timing import HEADER, race, slower
from tests.support.com import by_reference, running_excel, to_variant
from tests.support.commands import WORKBOOKS, named, values
from udfs.hosts.excel import addin


def _block(rows: Sequence[Sequence[Any]]) -> VBAArray:
    cells = [
        cell if isinstance(cell, str | int | float) else EMPTY for column in zip(*rows, strict=True) for cell in column
    ]
    return VBAArray([(1, len(rows)), (1, len(rows[0]))], items=cells)


def test_the_cost_of_a_call(tmp_path: Path) -> None:
    addin.build(tmp_path / addin.ADDIN, sys.executable)
    terms = named(values(WORKBOOKS / "desk.xlsx"), "Terms")
    ranges = {
        "One number": 1.0,
        "A term sheet of 60 by 12": _block([row[:12] for row in terms[:60]]),
        f"desk.xlsx's term sheet, of {len(terms)} by {len(terms[0])}": _block(terms),
    }
    with running_excel(
        tmp_path / addin.ADDIN, {"SystemRoot": os.environ["SYSTEMROOT"], "TEMP": str(tmp_path)}
    ) as excel:

        def run(module: str, name: str, *arguments: Any) -> Any:
            found = excel.interpreter.module(module)
            return excel.interpreter.call(found.procedure(name), found, list(arguments), {})

        server = run("xlwings", "XLPy")
        print(f"\n{HEADER}")
        for work, cells in ranges.items():
            packed = run("xlcb_runtime", "WithoutBlanks", cells) if isinstance(cells, VBAArray) else cells
            whole, lean = (VBAArray([(0, 2)], items=["XLCB_CALL_TIME", False, sent]) for sent in (cells, packed))
            bridge = map(to_variant, ("udfs.excel.bridge", "call"))
            calls = (
                partial(server.invoke, 0, to_variant(lean)),
                partial(server.invoke, "CallUDF", *bridge, by_reference(whole)),
            )
            print(slower(work, *race(*calls, rounds=30, burst=5), "through xlwings' CallUDF"))
