"""The cells of one worksheet's XML."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from lxml import etree
from openpyxl.utils import column_index_from_string as column_number
from openpyxl.utils import get_column_letter as column_letters
from openpyxl.utils import range_boundaries

from udfs.cells.times import epoch
from udfs.hosts.headless.package import MAIN, Element, Package

Place = tuple[int, int]  # row and column, from 1
LAST_ROW, LAST_COLUMN = 1_048_576, 16_384
_F, _V, _INLINE = f"{MAIN}f", f"{MAIN}v", f"{MAIN}is"
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class ErrorValue(NamedTuple):
    text: str

    @property
    def saved(self) -> str:
        """The file format has no cell value for the newer errors; Excel keeps them as rich data."""
        return "#VALUE!" if self.text in ("#SPILL!", "#CALC!") else self.text


class Area(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def parse(cls, text: str) -> "Area":
        left, top, right, bottom = range_boundaries(text.replace("$", "").upper())
        area = cls(top or 1, left or 1, bottom or LAST_ROW, right or LAST_COLUMN)
        if not (text and area.top <= area.bottom <= LAST_ROW and area.left <= area.right <= LAST_COLUMN):
            raise ValueError(text)
        return area

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top + 1, self.right - self.left + 1

    @property
    def size(self) -> int:
        return (self.bottom - self.top + 1) * (self.right - self.left + 1)

    def resized(self, shape: tuple[int, int]) -> "Area":
        bottom, right = min(self.top + shape[0] - 1, LAST_ROW), min(self.left + shape[1] - 1, LAST_COLUMN)
        return Area(self.top, self.left, bottom, right)

    def places(self) -> Iterator[Place]:
        return product(range(self.top, self.bottom + 1), range(self.left, self.right + 1))

    def holds(self, place: Place) -> bool:
        return self.top <= place[0] <= self.bottom and self.left <= place[1] <= self.right

    def __str__(self) -> str:
        first, last = address((self.top, self.left)), address((self.bottom, self.right))
        return first if first == last else f"{first}:{last}"


def address(place: Place) -> str:
    return f"{column_letters(place[1])}{place[0]}"


def escaped(text: str) -> str:
    """With the characters that XML cannot hold written as the format prescribes."""
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _rich_text(holder: Element) -> str:
    return unescaped("".join(t.text or "" for t in holder.iter(f"{MAIN}t") if t.getparent().tag != f"{MAIN}rPh"))


def shared_strings(package: Package) -> list[str]:
    return [
        _rich_text(item)
        for part in package.parts_of_kind("sharedStrings")
        for item in package.xml(part).iter(f"{MAIN}si")
    ]


def _saved_value(cell: Element, strings: list[str], uses_1904_dates: bool) -> Any:
    kind, text = cell.get("t"), cell.findtext(_V)
    if kind == "inlineStr" and (holder := cell.find(_INLINE)) is not None:
        return _rich_text(holder)
    if kind == "str" and text is not None:
        return unescaped(text)
    if not text:
        return None
    if kind == "d":
        moment = datetime.fromisoformat(text).replace(tzinfo=None)
        return (moment - datetime.combine(epoch(uses_1904_dates), time())) / timedelta(1)
    if kind == "e":
        return ErrorValue(text)
    return strings[int(text)] if kind == "s" else text in ("1", "true") if kind == "b" else float(text)


def _column_of(cell: Element) -> int:
    return column_number(cell.get("r").rstrip("0123456789"))


def linked_values(package: Package) -> dict[str, dict[Place, Any]]:
    """The cells of other workbooks as they were saved with the links, by a sheet's name in formulas: [1]Prices."""
    found = {}
    for number, link in enumerate(package.links(), start=1):
        names = [tag.get("val") for tag in link.iter(f"{MAIN}sheetName")]
        for data in link.iter(f"{MAIN}sheetData"):
            values = {Area.parse(c.get("r"))[:2]: _saved_value(c, [], False) for c in data.iter(f"{MAIN}cell")}
            if values:
                found[f"[{number}]{names[int(data.get('sheetId'))]}"] = values
    return found


class Sheet:
    def __init__(self, package: Package, name: str) -> None:
        self._package, self._part = package, package.sheets[name]
        self._root = package.xml(self._part)
        self._data = self._root.find(f"{MAIN}sheetData")
        self._rows: dict[int, Element] = {}
        self.cells: dict[Place, Element] = {}
        number = 0
        for row in self._data.iterchildren(f"{MAIN}row"):
            if row.get("r") is None:  # positions are optional in the format
                row.set("r", str(number + 1))
            number, column = int(row.get("r")), 0
            self._rows[number] = row
            for cell in row.iterchildren(f"{MAIN}c"):
                if cell.get("r") is None:
                    cell.set("r", address((number, column + 1)))
                column = _column_of(cell)
                self.cells[number, column] = cell

    def values(self, strings: list[str]) -> dict[Place, Any]:
        """Every cell that is not blank."""
        dates = self._package.uses_1904_dates
        found = ((place, _saved_value(cell, strings, dates)) for place, cell in self.cells.items() if len(cell))
        return {place: value for place, value in found if value is not None}

    def formulas(self) -> dict[Place, Element]:
        return {place: cell[0] for place, cell in self.cells.items() if len(cell) and cell[0].tag == _F}

    @cached_property
    def hidden_rows(self) -> dict[int, bool]:
        """Each hidden row, and whether a filter hides it."""
        tables = [table for sheet, table in self._package.tables() if self._package.sheets[sheet] == self._part]
        filters = [tag for root in (self._root, *tables) for tag in root.iterchildren(f"{MAIN}autoFilter")]
        areas = [Area.parse(tag.get("ref")) for tag in filters if any(map(len, tag.iter(f"{MAIN}filterColumn")))]
        in_place = not areas and self._root.find(f"{MAIN}sheetPr[@filterMode='1']") is not None  # an advanced filter
        return {
            number: in_place or any(area.top < number <= area.bottom for area in areas)
            for number, row in self._rows.items()
            if row.get("hidden") in ("1", "true")
        }

    def cell(self, place: Place) -> Element:
        """The cell's element, made in its proper position if the sheet has none. Changes to it are saved."""
        self._package.edit(self._part)
        if place not in self.cells:
            number, column = place
            if number not in self._rows:
                self._rows[number] = etree.Element(f"{MAIN}row", r=str(number))
                self._data.insert(bisect_left(sorted(self._rows), number), self._rows[number])
            row = self._rows[number]
            row.attrib.pop("spans", None)
            cell = self.cells[place] = etree.Element(f"{MAIN}c", r=address(place))
            if style := self._inherited_style(row, column):
                cell.set("s", style)
            siblings = row.iterchildren(f"{MAIN}c", reversed=True)
            before = next((other for other in siblings if _column_of(other) < column), None)
            row.insert(0, cell) if before is None else before.addnext(cell)
        return self.cells[place]

    def _inherited_style(self, row: Element, column: int) -> str | None:
        if row.get("customFormat") in ("1", "true"):
            return row.get("s")
        columns = self._root.iterfind(f"{MAIN}cols/{MAIN}col")
        return next((c.get("style") for c in columns if int(c.get("min")) <= column <= int(c.get("max"))), None)

    def write(self, place: Place, value: Any, calculated: bool = True) -> None:
        """Set a cell's value, keeping its format and any formula. Text that is not `calculated` is stored as text."""
        cell = self.cell(place)
        if type(value) is float and len(cell) == 2 and cell[1].tag == _V and "t" not in cell.attrib:
            cell[1].text = repr(value).removesuffix(".0")  # by far the most common case, and three times as fast
            return
        for child in cell[:]:
            if child.tag != _F:
                cell.remove(child)
        for attribute in ("t", "vm"):
            cell.attrib.pop(attribute, None)
        if value is None:
            return
        if isinstance(value, str):
            text = escaped(value)
            cell.set("t", "str" if calculated else "inlineStr")
            holder = etree.SubElement(
                cell if calculated else etree.SubElement(cell, f"{MAIN}is"), f"{MAIN}{'v' if calculated else 't'}"
            )
            holder.text = text
            if text != text.strip():
                holder.set("{http://www.w3.org/XML/1998/namespace}space", "preserve")
            return
        if isinstance(value, ErrorValue | bool):
            cell.set("t", "b" if isinstance(value, bool) else "e")
        text = value.saved if isinstance(value, ErrorValue) else repr(float(value)).removesuffix(".0")
        etree.SubElement(cell, _V).text = text

    def used_area(self) -> Area:
        rows, columns = zip(*self.cells, strict=True) if self.cells else ((1,), (1,))
        return Area(min(rows), min(columns), max(rows), max(columns))

    def update_dimension(self) -> None:
        for dimension in self._root.iterchildren(f"{MAIN}dimension"):
            dimension.set("ref", str(self.used_area()))
