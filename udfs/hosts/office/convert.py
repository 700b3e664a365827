"""A workbook's two forms: bare calls for the Windows add-in and LibreOffice, and marked ones for the Office add-in."""

from dataclasses import replace

from lxml import etree

from udfs.cells.times import date_system
from udfs.hosts.headless.calc import reading
from udfs.hosts.headless.evaluator import Evaluator
from udfs.hosts.headless.names import OFFICE_PREFIX, XLCB_CALL, with_prefix
from udfs.hosts.headless.package import MAIN, OFFICE, Package
from udfs.hosts.headless.workbook import Formula, Workbook
from udfs.hosts.office.addin import FIRST_VERSION, IDENTIFIER

_SCHEMAS = "http://schemas.microsoft.com/office"
_PANES_SPACE = f"{_SCHEMAS}/webextensions/taskpanes/2010/11"
_PANES, _EXTENSION = "xl/webextensions/taskpanes.xml", "xl/webextensions/webextension_xlcb.xml"
_EXTENSION_XML = (
    f'<we:webextension xmlns:we="{_SCHEMAS}/webextensions/webextension/2010/11" id="{{{IDENTIFIER.upper()}}}">'
    f'<we:reference id="{IDENTIFIER}" version="{FIRST_VERSION}" store="developer" storeType="Registry"/>'
    "<we:alternateReferences/><we:properties/><we:bindings/><we:snapshot/><we:extLst>"
    '<a:ext xmlns:a="http://schemas.openxmlformats.org/drawingml/2006/main" '
    'uri="{D87F86FE-615C-45B5-9D79-34F1136793EB}"><we:containsCustomFunctions/></a:ext></we:extLst></we:webextension>'
)
_HOLD_FORMULAS = ("f", "formula", "formula1", "formula2", "definedName", "calculatedColumnFormula", "totalsRowFormula")


def _formula_tags(package: Package) -> list[tuple[str, etree._Element]]:
    """Every element with a call of xlcb in it, and its part."""
    parts = [package.workbook_part, *package.sheets.values()]
    parts += [
        part for sheet in package.sheets.values() for kind, part in package.related(sheet).values() if kind == "table"
    ]
    tags = (
        (part, tag) for part in parts for tag in package.xml(part).iter(*(f"{{*}}{name}" for name in _HOLD_FORMULAS))
    )
    return [(part, tag) for part, tag in tags if any(call["name"] for call in XLCB_CALL.finditer(tag.text or ""))]


def is_bare(package: Package) -> bool:
    """Whether its calls have neither the Office add-in's mark, nor the one that LibreOffice 7.4 saves."""
    with reading(package):
        calls = [call for _, tag in _formula_tags(package) for call in XLCB_CALL.finditer(tag.text) if call["name"]]
    return not any(call["office"] or call[0].lower().startswith("org.xlcb.") for call in calls)


def convert(package: Package, for_office: bool) -> int:
    """Change `package` in memory, and return how many formulas call xlcb. No value changes."""
    with reading(package):
        if for_office:
            _make_arrays(Workbook(package))
        tags = _formula_tags(package)
        for part, tag in tags:
            package.edit(part)
            tag.text = with_prefix(tag.text, OFFICE_PREFIX * for_office)
        _drop_add_in(package)
        if for_office:
            _name_add_in(package)
    return len(tags)


def _make_arrays(book: Workbook) -> None:
    """Excel saves such calls as dynamic arrays. A plain one stays plain if it would then give something else."""
    plain = [f for f in book.formulas.values() if f.meaning.calls_xlcb and _tag(book, f).get("t") in (None, "normal")]
    evaluator = Evaluator(book)
    with date_system(book.package.uses_1904_dates):
        single, arrays = ([replace(f, kind=kind) for f in plain] for kind in ("plain", "dynamic"))
        first, second = (evaluator.run({}, (), trials).results for trials in (single, arrays))
    for formula, one, array in zip(plain, single, arrays, strict=True):
        is_alike = one in first and first[one] == second.get(array)
        if (is_alike or formula.kind == "dynamic") and (mark := book.package.dynamic_array_mark()):
            book.sheets[formula.sheet].cell(formula.place).set("cm", mark)
            _tag(book, formula).attrib.update({"t": "array", "ref": str(formula.area)})


def _tag(book: Workbook, formula: Formula) -> etree._Element:
    return book.sheets[formula.sheet].cells[formula.place].find(f"{MAIN}f")


def _panes(package: Package) -> tuple[str, str] | None:
    """The link to the list of the workbook's add-ins, and its part."""
    return next(
        ((link, part) for link, (kind, part) in package.related("").items() if kind == "webextensiontaskpanes"), None
    )


def _drop_add_in(package: Package) -> None:
    if not (panes := _panes(package)):
        return
    for link, (_, part) in package.related(panes[1]).items():
        if any(tag.get("id", "").lower() == IDENTIFIER for tag in package.xml(part).iter("{*}reference")):
            root = package.edit(panes[1])
            root[:] = [pane for pane in root if all(tag.get(f"{{{OFFICE}}}id") != link for tag in pane)]
            package.remove_part(panes[1], link)
    if not len(package.xml(panes[1])):
        package.remove_part("", panes[0])


def _name_add_in(package: Package) -> None:
    """So that Excel loads the add-in with the workbook. Its pane stays closed."""
    kinds, types = f"{_SCHEMAS}/2011/relationships", "application/vnd.ms-office"
    if not _panes(package):
        empty = f'<wetp:taskpanes xmlns:wetp="{_PANES_SPACE}"/>'
        package.add_part("", _PANES, empty, f"{kinds}/webextensiontaskpanes", f"{types}.webextensiontaskpanes+xml")
    panes = (_panes(package) or ("", _PANES))[1]
    link = package.add_part(panes, _EXTENSION, _EXTENSION_XML, f"{kinds}/webextension", f"{types}.webextension+xml")
    pane = etree.SubElement(
        package.edit(panes), f"{{{_PANES_SPACE}}}taskpane", dockstate="right", visibility="0", width="350", row="0"
    )
    etree.SubElement(pane, f"{{{_PANES_SPACE}}}webextensionref", {f"{{{OFFICE}}}id": link}, nsmap={"r": OFFICE})
