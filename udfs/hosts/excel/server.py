"""The process that xlcb.xlam starts: python -m udfs.excel.server CLSID."""

import atexit
import os
import sys
from pathlib import Path
from typing import Any


def load_xlwings() -> Any:
    """xlwings, without its paid part, and without the exit hook by which it ends every Excel that shows no workbook."""
    sys.modules["xlwings.pro"] = None  # type: ignore[assignment]  # so that importing it fails, as xlwings allows
    try:
        import xlwings
    finally:
        if windows := sys.modules.get("xlwings._xlwindows"):
            atexit.unregister(windows.cleanup)
    return xlwings


def main() -> None:
    # The DLL turns the letters of a user's name that are outside the code page into "?", and pywin32 needs this folder.
    if not os.path.isdir(os.environ.get("TMP", "")):
        os.environ["TMP"] = str(Path(__file__).with_name("__pycache__"))
    if not (loaded := load_xlwings()).has_pywin32:
        sys.exit("pywin32, through which Excel talks to Python, does not load.")
    loaded.serve(sys.argv[1])
