"""The process that xlcb.xlam starts: python -m udfs.excel.server CLSID."""

import atexit
import os
import sys
from pathlib import Path
from typing import Any

from udfs.blocked import exit_if_blocked


def load_xlwings() -> Any:
    """xlwings, without its paid part, and without the exit hook by which it ends every Excel that shows no workbook."""
    sys.modules["xlwings.pro"] = None  # type: ignore[assignment]  # so that importing it fails, as xlwings allows
    try:
        import xlwings
    finally:
        if windows := sys.modules.get("xlwings._xlwindows"):
            atexit.unregister(windows.cleanup)
    return xlwings


def _give_pywin32_a_folder() -> None:
    """It writes under TMP, in which the DLL has turned any letter of the user's name outside the code page to "?"."""
    if sys.platform == "win32" and not os.path.isdir(os.environ.get("TMP", "")):
        import win32com

        win32com.__gen_path__ = str(Path(__file__).with_name("__pycache__") / "gen_py")
        win32com.gen_py.__path__ = [win32com.__gen_path__]


def main() -> None:
    _give_pywin32_a_folder()
    with exit_if_blocked():
        if not (loaded := load_xlwings()).has_pywin32:
            sys.exit("pywin32, through which Excel talks to Python, does not load.")
        from xlwings import com_server

        from udfs.hosts.excel.bridge import Bridge

    com_server.XLPython = type("XLPython", (Bridge, com_server.XLPython), {})  # the object that xlwings serves
    loaded.serve(sys.argv[1])
