"""The cells of one worksheet's XML."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from lxml import etree
from openpyxl.formula.translate import Translator
from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

from udfs.headless.package import MAIN, Element

Place = tuple[int, int]  # row and column, from 1
LAST_ROW, LAST_COLUMN = 1_048_576, 16_384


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

    def places(self) -> Iterator[Place]:
        return product(range(self.top, self.bottom + 1), range(self.left, self.right + 1))

    def holds(self, place: Place) -> bool:
        return self.top <= place[0] <= self.bottom and self.left <= place[1] <= self.right

    def __str__(self) -> str:
        first, last = address((self.top, self.left)), address((self.bottom, self.right))
        return first if first == last else f"{first}:{last}"


def address(place: Place) -> str:
    return f"{get_column_letter(place[1])}{place[0]}"


class Sheet:
    def __init__(self, root: Element) -> None:
        self._root, self._data = root, root.find(f"{MAIN}sheetData")
        self._rows: dict[int, Element] = {}
        self.cells: dict[Place, Element] = {}
        number = 0
        for row in self._data.iterchildren(f"{MAIN}row"):
            number, column = int(row.get("r", number + 1)), 0  # positions are optional in the format
            row.set("r", str(number))
            self._rows[number] = row
            for cell in row.iterchildren(f"{MAIN}c"):
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                cell.set("r", address((number, column)))
                self.cells[number, column] = cell

    def formulas(self) -> dict[Place, Element]:
        return {place: f for place, cell in self.cells.items() if (f := cell.find(f"{MAIN}f")) is not None}

    def unshare_formulas(self) -> None:
        """Write each shared formula out in full, so that one cell can change without the others."""
        shared = {place: f for place, f in self.formulas().items() if f.get("t") == "shared"}
        masters = {f.get("si"): Translator(f"={f.text}", address(place)) for place, f in shared.items() if f.text}
        for place, formula in shared.items():
            formula.text = formula.text or masters[formula.get("si")].translate_formula(address(place))[1:]
            for attribute in ("t", "si", "ref"):
                formula.attrib.pop(attribute, None)

    def cell(self, place: Place) -> Element:
        """The cell's element, made in its proper position if the sheet has none."""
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
            before = next((other for other in siblings if coordinate_to_tuple(other.get("r"))[1] < column), None)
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
        cell[:] = [child for child in cell if child.tag == f"{MAIN}f"]
        for attribute in ("t", "vm"):
            cell.attrib.pop(attribute, None)
        if value is None:
            return
        if isinstance(value, str):
            # Characters that XML cannot hold are escaped as the format prescribes.
            text = re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", lambda m: f"_x{ord(m[0]):04X}_", value)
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
        etree.SubElement(cell, f"{MAIN}v").text = text

    def clear_around(self, area: Area) -> None:
        """Empty an array formula's saved cells, all but its first."""
        for place in area.places() if area.shape[0] * area.shape[1] < len(self.cells) else list(self.cells):
            if place in self.cells and area.holds(place) and place != area[:2]:
                self.cells[place][:] = []
                self.write(place, None)

    def used_area(self) -> Area:
        rows, columns = zip(*self.cells, strict=True) if self.cells else ((1,), (1,))
        return Area(min(rows), min(columns), max(rows), max(columns))

    def update_dimension(self) -> None:
        for dimension in self._root.iterchildren(f"{MAIN}dimension"):
            dimension.set("ref", str(self.used_area()))
