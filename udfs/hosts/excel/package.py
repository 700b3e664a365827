"""The parts of xlcb.xlam besides its code: the ribbon, and the one sheet.

The sheet gives formula tips to those who have Excel-DNA's IntelliSense add-in. Its first row also holds the two paths
that differ from machine to machine. A signature covers the code alone, so they can be written into a signed add-in.
"""

import re
import zipfile
from pathlib import Path

from lxml import etree
from lxml.builder import ElementMaker
from openpyxl.utils import get_column_letter
from pyopenvba.cfb import CFB

from udfs.declare import FUNCTIONS, vba_name
from udfs.hosts.excel import ribbon

Parts = dict[str, bytes]
_SHEET, _WORKBOOK, _CODE = "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/vbaProject.bin"
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_XML = ElementMaker(namespace=_MAIN, nsmap={None: _MAIN})


def read_parts(path: Path) -> Parts:
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_parts(path: Path, parts: Parts) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def is_signed(parts: Parts) -> bool:
    return any(name.startswith("xl/vbaProjectSignature") for name in parts)


def _without_blank_lines(code: bytes) -> bytes:
    """pyOpenVBA leaves one among the windows of the PROJECT stream, where [MS-OVBA] 2.3.1.19 allows none."""
    storage = CFB.from_bytes(code)
    head, title, windows = storage.get_stream("PROJECT").partition(b"[Workspace]")
    storage.write_stream("PROJECT", head + title + re.sub(rb"(\r\n)+", b"\r\n", windows))
    return bytes(storage.to_bytes())


def made_ours(template: Parts) -> Parts:
    """xlwings' template with our ribbon, and with its sheet named as IntelliSense looks for it."""
    workbook = etree.fromstring(template[_WORKBOOK])
    workbook.find("{*}sheets/{*}sheet").set("name", "_IntelliSense_")
    workbook.find("{*}bookViews/{*}workbookView").attrib.pop("visibility", None)  # MacroOptions refuses a hidden one
    etree.strip_elements(workbook, "{*}AlternateContent")  # the folder in which the template was saved
    # The ribbon is in the namespace of 2006, which goes with that year's relationship.
    relationships = template["_rels/.rels"].replace(b"/2007/relationships/ui/", b"/2006/relationships/ui/")
    return template | {
        _WORKBOOK: etree.tostring(workbook, xml_declaration=True, encoding="UTF-8", standalone=True),
        _CODE: _without_blank_lines(template[_CODE]),
        "_rels/.rels": relationships,
        ribbon.PART: ribbon.xml(),
    }


def _tips() -> list[list[str]]:
    """For each function: its name, its help, no link, and then the name and the help of each argument."""
    rows = []
    for function in FUNCTIONS.values():
        rows.append([function.name, function.help, ""])
        for arg in function.args:
            rows[-1] += f"[{vba_name(arg.name)}]" if arg.is_optional else vba_name(arg.name), arg.help
    return rows


def for_machine(parts: Parts, interpreter: str, shared: Path) -> Parts:
    """With its sheet written anew. server.bas reads the paths from E1 and F1."""
    rows = [["FunctionInfo", "1.0", "xlcb", "", interpreter, str(shared)], *_tips()]
    data = _XML.sheetData()
    for number, row in enumerate(rows, start=1):
        cells = (_XML.c(_XML("is", _XML.t(text)), t="inlineStr") if text else _XML.c() for text in row)
        data.append(_XML.row(*cells, r=str(number)))
        for column, cell in enumerate(data[-1], start=1):
            cell.set("r", f"{get_column_letter(column)}{number}")
    sheet = _XML.worksheet(etree.fromstring(parts[_SHEET]).find("{*}sheetPr"), data)  # which names its code module
    return parts | {_SHEET: etree.tostring(sheet, xml_declaration=True, encoding="UTF-8", standalone=True)}


def interpreter_in(parts: Parts) -> str:
    """As `for_machine` wrote it. Blank if Excel has saved the file since."""
    return str(etree.fromstring(parts[_SHEET]).findtext(".//{*}c[@r='E1']/{*}is/{*}t", ""))
