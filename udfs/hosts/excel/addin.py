"""Building xlcb.xlam from the add-in template of the installed xlwings, and reading it back."""

import re
import sys
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from pyopenvba import ExcelFile

from udfs.hosts.excel import package, term_sheets, wrappers
from udfs.output import atomic
from xlcb import InputError, __version__

ADDIN = "xlcb.xlam"
SHARED = Path(sys.prefix, "share", "xlcb")
"""Where the wheel puts the templates, and xlcb-setup.exe the manual and any signed add-in."""
_MODULES = ("runtime", "reasons", "rebind", "ribbon", "term_sheet")


def _source(name: str) -> str:
    return (files("udfs.hosts.excel") / "vba" / name).read_text(encoding="ascii")


def _template() -> ExcelFile:
    spec = find_spec("xlwings")
    if not (spec and spec.origin):
        raise InputError("xlwings is not installed in this Python; install xlcb again with pip.")
    return ExcelFile(Path(spec.origin).with_name("quickstart_addin_ribbon.xlam"))


def _server_module(stock: str) -> str:
    """With xlwings' licence, and none of its procedures: any cell could call RunPython."""
    licence = re.search(r"^'xlwings is distributed.*\n(?:'.*\n)+", stock, re.MULTILINE)
    if not (licence and "XLPyDLLActivateAuto" in stock):
        raise InputError('this xlwings has an add-in template that xlcb does not know; pip install "xlwings==0.37.8".')
    ours = _source("server.bas").replace("{version}", version("xlwings"))
    return f"Option Explicit\nOption Private Module\n\n{licence[0]}\n{ours}"


def build(path: Path, interpreter: str, shared: Path = SHARED) -> None:
    """Write the add-in, set to start `interpreter`, and to find the templates and the manual in `shared`."""
    with _template() as addin, atomic(path) as temporary:
        project = addin.vba_project()
        changed = {
            "xlwings": _server_module(addin.get_module("xlwings").replace("\r\n", "\n")),
            "ThisWorkbook": _source("workbook.cls"),
        }
        added = {
            "xlcb_wrappers": wrappers.functions_module(),
            "xlcb_build": wrappers.build_module(),
            "xlcb_sheets": term_sheets.module(),
            **{f"xlcb_{name}": _source(f"{name}.bas") for name in _MODULES},
        }
        for name, source in (changed | added).items():
            (addin.set_module if name in changed else project.add_module)(name, source.replace("\n", "\r\n"))
        for name in ("RibbonMyAddin", "Dictionary"):
            project.delete_module(name)
        addin.save(temporary)
        parts = package.made_ours(package.read_parts(temporary))
        package.write_parts(temporary, package.for_machine(parts, interpreter, shared))


def check_signed(path: Path, xlwings_version: str) -> None:
    """Refuse a file that is not this version's add-in with a signature. Whose signature it is, only Excel judges."""
    if not (path.is_file() and (built := read_built(path))):
        raise InputError(f"addin is {path}, which is not xlcb's add-in; build one with xlcb install --output DIR.")
    if (built.version, built.xlwings_version) != (__version__, xlwings_version):
        raise InputError(
            f"addin is from xlcb {built.version} with xlwings {built.xlwings_version}, and this is {__version__} with "
            f"{xlwings_version}; build it again with xlcb install --output DIR, and sign that."
        )
    if not built.is_signed:
        raise InputError(f"addin is {path}, which is not signed; sign it, or leave it out.")


def copy_signed(signed: Path, path: Path, interpreter: str, shared: Path = SHARED) -> None:
    """As `build`, with the code and the signature of that add-in."""
    check_signed(signed, version("xlwings"))
    with atomic(path) as temporary:
        package.write_parts(temporary, package.for_machine(package.read_parts(signed), interpreter, shared))


class Built(NamedTuple):
    """What an add-in was built with."""

    version: str
    xlwings_version: str
    interpreter: str
    is_signed: bool


def in_use(path: Path) -> InputError:
    return InputError(f"{path} is in use; close Excel and try again.")


def read_built(path: Path) -> Built | None:
    """None if the file is not a readable xlcb add-in."""
    try:
        path.open("rb").close()  # pyOpenVBA would take a locked file for a damaged one
        with ExcelFile(path) as addin:
            source = addin.get_module("xlcb_build") + addin.get_module("xlwings")
        parts = package.read_parts(path)
        on_its_sheet = package.interpreter_in(parts)
    except PermissionError as error:
        raise in_use(path) from error
    except Exception:  # pyOpenVBA raises many kinds for a foreign or damaged file
        return None
    names = ("XLCB_RELEASE As String", "XLWINGS_VERSION As String", "    BuiltInterpreter")
    release, xlwings, in_its_code = (re.search(f"{name} = (.*)", source) for name in names)
    if not (release and xlwings):
        return None
    interpreter = wrappers.text_of(in_its_code[1]) if in_its_code else on_its_sheet  # in its code until version 1.2
    return Built(wrappers.text_of(release[1]), wrappers.text_of(xlwings[1]), interpreter, package.is_signed(parts))
