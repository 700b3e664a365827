"""The bare workbook that the engine is given: values, rewritten formulas, and no names, tables or formats."""

import io
import zipfile
from collections.abc import Callable, Collection, Mapping
from functools import cache
from itertools import groupby
from typing import Any
from xml.sax.saxutils import escape

from udfs.hosts.headless.package import LINKS, MAIN, OFFICE
from udfs.hosts.headless.sheet import LAST_COLUMN, LAST_ROW, Area, ErrorValue, Place, address, escaped
from udfs.hosts.headless.workbook import Formula, Workbook

HELD = "Held"  # the sheet of the ranges that are held in Python
_SAVED_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A")


class Written(str):
    """A formula for the engine."""


@cache
def engine_name(sheet: str) -> str:
    """The engine confuses a sheet of the user's with its own Sheet1, and reads some names as cells."""
    return f"S_{sheet.encode().hex()}"


def cells_text(sheet: str, area: Area) -> str:
    return f"{engine_name(sheet)}!{area}"


class Layout:
    def __init__(self, book: Workbook, live: Collection[Formula], corner: Place) -> None:
        self._book, self._live = book, live
        self.corner = corner  # whole rows and columns end here, beyond all that is filled
        self.is_trimmed = False
        self.holds: dict[tuple[str, Area, Area], int] = {}
        """Ranges that cross into Python once for all the formulas that search them: each as named, and as trimmed."""

    def trimmed(self, area: Area) -> Area:
        if area.bottom < LAST_ROW and area.right < LAST_COLUMN:
            return area
        self.is_trimmed = True
        bottom = max(area.top, min(self.corner[0], LAST_ROW)) if area.bottom == LAST_ROW else area.bottom
        right = max(area.left, min(self.corner[1], LAST_COLUMN)) if area.right == LAST_COLUMN else area.right
        return Area(area.top, area.left, bottom, right)

    def lengthened(self, write: Callable[[], str]) -> str:
        """What `write` gives if whole rows and columns have one blank cell more."""
        corner = self.corner
        self.corner = corner[0] + 1, corner[1] + 1
        try:
            return write()
        finally:
            self.corner = corner

    def held(self, sheet: str, area: Area) -> str:
        return f"{HELD}!$A${self.holds.setdefault((sheet, area, self.trimmed(area)), len(self.holds) + 1)}"

    def spill(self, sheet: str, place: Place) -> str:
        if (formula := self._book.formulas.get((sheet, place))) is None:
            return "#REF!"
        if formula.kind != "dynamic" or formula not in self._live:
            return cells_text(sheet, formula.area)
        anchor = cells_text(sheet, Area(*place, *place))
        return f"IF(IFERROR(ROWS({anchor}#),0),{anchor}#,{anchor})"  # to the engine, one value is no spill

    def number_at(self, sheet: str, place: Place) -> int:
        return formula.number if (formula := self._book.formulas.get((sheet, place))) else -1


def _cell(place: Place, value: Any) -> str:
    kind = type(value)
    if kind is float:
        return f'<c r="{address(place)}"><v>{value!r}</v></c>'
    if kind is Written:
        return f'<c r="{address(place)}"><f>{escape(value)}</f></c>'
    if kind is str:
        return (
            f'<c r="{address(place)}" t="inlineStr"><is><t xml:space="preserve">{escape(escaped(value))}</t></is></c>'
        )
    if kind is ErrorValue:
        return f'<c r="{address(place)}" t="e"><v>{value.text if value.text in _SAVED_ERRORS else "#VALUE!"}</v></c>'
    return f'<c r="{address(place)}" t="b"><v>{value:d}</v></c>'


def as_xlsx(sheets: Mapping[str, Mapping[Place, Any]]) -> bytes:
    """The engine loads a file thirty times as fast as it takes cells from Python."""

    def links(*targets: tuple[str, str]) -> str:
        items = (
            f'<Relationship Id="r{k}" Type="{OFFICE}/{kind}" Target="{to}"/>' for k, (kind, to) in enumerate(targets)
        )
        return f'<Relationships xmlns="{LINKS}">{"".join(items)}</Relationships>'

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        listed = "".join(f'<sheet name="{name}" sheetId="{k + 1}" r:id="r{k}"/>' for k, name in enumerate(sheets))
        archive.writestr(
            "xl/workbook.xml", f'<workbook xmlns="{MAIN[1:-1]}" xmlns:r="{OFFICE}"><sheets>{listed}</sheets></workbook>'
        )
        archive.writestr("_rels/.rels", links(("officeDocument", "xl/workbook.xml")))
        archive.writestr(
            "xl/_rels/workbook.xml.rels", links(*(("worksheet", f"worksheets/{name}.xml") for name in sheets))
        )
        for name, cells in sheets.items():
            filled = sorted(place for place, value in cells.items() if value is not None)
            rows = "".join(
                f'<row r="{row}">{"".join([_cell(place, cells[place]) for place in places])}</row>'
                for row, places in groupby(filled, lambda place: place[0])
            )
            archive.writestr(
                f"xl/worksheets/{name}.xml",
                f'<worksheet xmlns="{MAIN[1:-1]}"><sheetData>{rows}</sheetData></worksheet>',
            )
    return buffer.getvalue()
