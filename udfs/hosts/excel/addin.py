"""Building xlcb.xlam from the add-in template of the installed xlwings, and reading it back."""

import re
import sys
import zipfile
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from pyopenvba import ExcelFile

from udfs.hosts.excel import ribbon, term_sheets, wrappers
from udfs.output import atomic
from xlcb import InputError

ADDIN = "xlcb.xlam"
SHARED = Path(sys.prefix, "share", "xlcb")
"""Where the wheel puts the templates, and xlcb-setup.exe the manual."""
_MODULES = ("runtime", "reasons", "rebind", "ribbon", "term_sheet")


def _source(name: str) -> str:
    return (files("udfs.hosts.excel") / "vba" / name).read_text(encoding="ascii")


def _server_module(stock: str) -> str:
    """xlwings' licence and DLL declarations, and none of its procedures: any cell could call RunPython."""
    first = re.search(r"^(Public |Private )?(Function|Sub) ", stock, re.MULTILINE)
    if not (first and "XLPyDLLActivateAuto" in stock and 'PROJECT_NAME As String = "myaddin"' in stock):
        raise InputError('this xlwings has an add-in template that xlcb does not know; pip install "xlwings==0.37.8".')
    head = stock[: first.start()].replace('"myaddin"', '"xlcb"')
    head = re.sub(r"^(\s*)Declare ", r"\1Private Declare ", head, flags=re.MULTILINE)
    head = head.replace("\n#Const App", "\nOption Explicit\nOption Private Module\n#Const App", 1)
    return f"{head.rstrip()}\n\n{_source('server.bas')}"


def _replace_ribbon(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (parts | {ribbon.PART: ribbon.xml()}).items():
            archive.writestr(name, data)


def build(path: Path, interpreter: str, shared: Path = SHARED) -> None:
    """Write the add-in, set to start `interpreter`, and to find the templates and the manual in `shared`."""
    spec = find_spec("xlwings")
    if not (spec and spec.origin):
        raise InputError("xlwings is not installed in this Python; install xlcb again with pip.")
    with ExcelFile(Path(spec.origin).with_name("quickstart_addin_ribbon.xlam")) as addin, atomic(path) as temporary:
        project = addin.vba_project()
        changed = {
            "xlwings": _server_module(addin.get_module("xlwings").replace("\r\n", "\n")),
            "ThisWorkbook": _source("workbook.cls"),
        }
        added = {
            "xlcb_wrappers": wrappers.functions_module(),
            "xlcb_build": wrappers.build_module(interpreter, str(shared)),
            "xlcb_sheets": term_sheets.module(),
            **{f"xlcb_{name}": _source(f"{name}.bas") for name in _MODULES},
        }
        for name, source in (changed | added).items():
            (addin.set_module if name in changed else project.add_module)(name, source.replace("\n", "\r\n"))
        for name in ("RibbonMyAddin", "Dictionary"):
            project.delete_module(name)
        addin.save(temporary)
        _replace_ribbon(temporary)


class Built(NamedTuple):
    """What an add-in was built with."""

    version: str
    xlwings_version: str
    interpreter: str


def in_use(path: Path) -> InputError:
    return InputError(f"{path} is in use; close Excel and try again.")


def read_built(path: Path) -> Built | None:
    """None if the file is not a readable xlcb add-in."""
    try:
        path.open("rb").close()  # pyOpenVBA would take a locked file for a damaged one
        with ExcelFile(path) as addin:
            source = addin.get_module("xlcb_build") + addin.get_module("xlwings")
    except PermissionError as error:
        raise in_use(path) from error
    except Exception:  # pyOpenVBA raises many kinds for a foreign or damaged file
        return None
    names = ("XLCB_RELEASE As String", "XLWINGS_VERSION As String", "    BuiltInterpreter")
    found = [re.search(f"{name} = (.*)", source) for name in names]
    return Built(*(wrappers.text_of(match[1]) for match in found if match)) if all(found) else None
