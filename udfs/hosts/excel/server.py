"""The process that xlcb.xlam starts: python -m udfs.excel.server CLSID."""

import atexit
import sys
from typing import Any


def load_xlwings() -> Any:
    """xlwings, without the exit hook by which it ends every Excel that shows no workbook."""
    try:
        import xlwings
    finally:
        if windows := sys.modules.get("xlwings._xlwindows"):
            atexit.unregister(windows.cleanup)
    return xlwings


def main() -> None:
    if not (loaded := load_xlwings()).has_pywin32:
        sys.exit("pywin32, through which Excel talks to Python, does not load.")
    loaded.serve(sys.argv[1])
