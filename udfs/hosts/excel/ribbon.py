"""The xlcb tab of Excel's ribbon. vba/ribbon.bas has what its buttons do."""

from typing import Any

from lxml import etree
from lxml.builder import ElementMaker

from udfs.hosts.excel.term_sheets import BLANK

PART = "customUI/customUI.xml"
_NAMESPACE = "http://schemas.microsoft.com/office/2006/01/customui"
_UI = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})

_WORKBOOKS = {
    "desk.xlsx": "Desk: one bond's term sheet, and a new issue",
    "book.xlsx": "Book: a monitor, hedges, stresses and P&L",
    "dax.xlsx": "A convertible on a DAX share",
    "trees.xlsx": "Every node of a tree",
    "convergence.xlsx": "Price and error against steps",
    "factors.xlsx": "Several shares, and rate trees",
    "selfcheck.xlsx": "Self-check of this installation",
}
_TERM_SHEETS = {
    BLANK: "Blank, with drop-downs",
    "Green Plains": "Green Plains: a US note with a make-whole",
    "Euronext": "Euronext: dividend protection and a ratchet",
    "Premier Image": "Premier Image: resets and a second currency",
    "Boeing": "Boeing: a mandatory",
    "Bank of America": "Bank of America: a perpetual preferred",
    "Liberty Broadband": "Liberty Broadband: an exchangeable",
}


def _face(name: str, label: str, image: str, tip: str) -> dict[str, str]:
    return {"id": name, "label": label, "imageMso": image, "size": "large", "screentip": label, "supertip": tip}


def _button(action: str, label: str, image: str, tip: str) -> Any:
    return _UI.button(_face(f"{action}Button", label, image, tip), onAction=action)


def _menu(action: str, label: str, image: str, tip: str, items: dict[str, str]) -> Any:
    buttons = (
        _UI.button({"id": f"{action}{k}", "label": text, "tag": tag, "onAction": action})
        for k, (tag, text) in enumerate(items.items())
    )
    return _UI.menu(_face(f"{action}Menu", label, image, tip), *buttons)


def xml() -> bytes:
    start = _UI.group(
        _menu("XlcbNewWorkbook", "New workbook", "FileNew", "Open a fresh copy of a template.", _WORKBOOKS),
        _menu(
            "XlcbInsertTermSheet",
            "Insert term sheet",
            "SheetInsert",
            "Add a sheet with a bond's terms and its price. Your other sheets are not changed.",
            _TERM_SHEETS,
        ),
        id="XlcbStart",
        label="Start",
    )
    check = _UI.group(
        _button("XlcbExplainError", "Explain error", "ErrorChecking", "Say why the selected cell shows an error."),
        _button("XlcbRecalculate", "Recalculate", "CalculateNow", "Calculate every formula of the open workbooks."),
        _button("XlcbOpenManual", "Help", "Help", "Open the manual in your browser."),
        id="XlcbCheck",
        label="Check",
    )
    tab = _UI.tab(start, check, id="XlcbTab", label="xlcb")
    return etree.tostring(_UI.customUI(_UI.ribbon(_UI.tabs(tab)), onLoad="XlcbLoaded"))
