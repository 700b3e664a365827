"""xlcb.oxt, generated from the declarations. LibreOffice reads its types from plain IDL, so no SDK is needed."""

import io
import json
import zipfile
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from udfs.declare import FUNCTIONS, Function
from udfs.output import check_output, write_bytes
from xlcb import __version__

FILE, IDENTIFIER = "xlcb.oxt", "org.xlcb"
SERVICE, _JOB = "org.xlcb.Functions", "org.xlcb.Binder"
_SPREADSHEET = "com.sun.star.sheet.SpreadsheetDocument"
DESCRIPTION = "Convertible bonds and options on lattices, calculated by "  # and then the interpreter
_KINDS = {
    "xlcb.idl": "uno-typelibrary;type=RDB",
    "xlcb.components": "uno-components",
    "CalcAddIns.xcu": "configuration-data",
    "Jobs.xcu": "configuration-data",
}


def _method(function: Function) -> str:
    # Calc passes the document unasked. It calls no function whose value argument is an error, so XLCB_WHY takes cells.
    kind = "com::sun::star::table::XCellRange" if function.name == "XLCB_WHY" else "any"
    parameters = ["com::sun::star::beans::XPropertySet document", *(f"{kind} a{k}" for k in range(len(function.args)))]
    result = "any" if function.gives_one_value else "sequence< sequence< any > >"
    return f"  {result} {function.name}({', '.join(f'[in] {text}' for text in parameters)});\n"


def _node(name: str, *inner: str) -> str:
    return f'<node oor:name="{name}" oor:op="replace">{"".join(inner)}</node>'


def _group(name: str, *inner: str) -> str:
    return f'<node oor:name="{name}">{"".join(inner)}</node>'


def _text(name: str, text: str, language: str = ' xml:lang="en-US"') -> str:
    return f'<prop oor:name="{name}"><value{language}>{escape(text)}</value></prop>'


def _settings(name: str, *inner: str) -> str:
    return (
        '<?xml version="1.0" encoding="UTF-8"?><oor:component-data xmlns:oor="http://openoffice.org/2001/registry" '
        f'oor:name="{name}" oor:package="org.openoffice.Office">{"".join(inner)}</oor:component-data>'
    )


def _wizard_help(function: Function) -> str:
    parameters = (
        _node(f"a{k}", _text("DisplayName", arg.name), _text("Description", arg.help))
        for k, arg in enumerate(function.args)
    )
    return _node(
        function.name,
        _text("DisplayName", function.name),
        _text("Description", function.help),
        _text("Category", "Add-In", ""),
        _text("CompatibilityName", function.name),  # its name in an .xlsx file
        _group("Parameters", *parameters),
    )


def build(interpreter: Path) -> bytes:
    """The extension, set to start `interpreter`."""
    facts = {"interpreter": str(interpreter), "service": SERVICE, "job": _JOB}
    services = {SERVICE: "com.sun.star.sheet.AddIn", _JOB: "com.sun.star.task.Job"}
    implementations = "".join(
        f'<implementation name="{name}"><service name="{kind}"/></implementation>' for name, kind in services.items()
    )
    entries = "".join(
        f'<manifest:file-entry manifest:media-type="application/vnd.sun.star.{kind}" manifest:full-path="{part}"/>'
        for part, kind in _KINDS.items()
    )
    functions = {
        name: {"single": f.gives_one_value, "required": [k for k, arg in enumerate(f.args) if not arg.is_optional]}
        for name, f in FUNCTIONS.items()
    }
    methods = "".join(map(_method, FUNCTIONS.values()))
    parts = {
        "build.json": json.dumps(facts | {"functions": functions}),
        "xlcb_component.py": (files("udfs.hosts.libreoffice") / "component.py").read_text(encoding="utf-8"),
        "pythonpath/xlcb_cells.py": (files("udfs.hosts.libreoffice") / "cells.py").read_text(encoding="utf-8"),
        "xlcb.idl": f"module org {{ module xlcb {{ interface XFunctions {{\n{methods}}}; }}; }};\n",
        "xlcb.components": (
            '<components xmlns="http://openoffice.org/2010/uno-components"><component '
            f'loader="com.sun.star.loader.Python" uri="./xlcb_component.py">{implementations}</component></components>'
        ),
        "CalcAddIns.xcu": _settings(
            "CalcAddIns",
            _group("AddInInfo", _node(SERVICE, _group("AddInFunctions", *map(_wizard_help, FUNCTIONS.values())))),
        ),
        "Jobs.xcu": _settings(
            "Jobs",
            _group("Jobs", _node(_JOB, _text("Service", _JOB, ""), _text("Context", _SPREADSHEET, ""))),
            _group("Events", f'<node oor:name="OnLoadFinished" oor:op="fuse">{_group("JobList", _node(_JOB))}</node>'),
        ),
        "description.xml": (
            f'<description xmlns="http://openoffice.org/extensions/description/2006"><identifier value="{IDENTIFIER}"/>'
            f'<version value="{__version__}"/><display-name><name lang="en">xlcb</name></display-name>'
            '<extension-description><src xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="description.txt" '
            'lang="en"/></extension-description></description>'
        ),
        "description.txt": f"{DESCRIPTION}{interpreter}",
        "META-INF/manifest.xml": (
            f'<manifest:manifest xmlns:manifest="http://openoffice.org/2001/manifest">{entries}</manifest:manifest>'
        ),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def _is_ours(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            facts: Any = json.loads(archive.read("build.json"))
        return bool(facts["service"] == SERVICE)
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        return False


def build_into(folder: Path, interpreter: Path, force: bool = False) -> Path:
    """An earlier build is replaced; any other file of that name only with `force`."""
    path = folder / FILE
    folder.mkdir(parents=True, exist_ok=True)
    check_output(path, force or _is_ours(path))
    write_bytes(path, build(interpreter))
    return path
