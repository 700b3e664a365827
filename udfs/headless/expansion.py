"""Table references and named formulas, written out in full, since the embedded engine knows neither."""

import re

from udfs.headless.formulas import QUOTED_SHEET, TEXT
from udfs.headless.package import MAIN, Element, Package
from udfs.headless.references import References, Target
from udfs.headless.sheet import Area, Place

_ITEM = r"\[(?:'.|[^\[\]'])*\]"
_SPECIFIER = rf"\[(?:{_ITEM}|'.|[^\[\]'])*\]"
_WORD = re.compile(
    rf"{TEXT}|(?<![\w.$#\]])(?:(?P<sheet>{QUOTED_SHEET}|[\w.]+)!)?(?P<name>(?:[^\W\d]|\\)[\w.?\\]*+)"
    rf"(?P<specifier>{_SPECIFIER})?(?![(!$])|{QUOTED_SHEET}"
)
_LONGEST = 100_000  # characters; names that refer to each other must not grow without end


class Expander:
    def __init__(self, package: Package, references: References) -> None:
        self._tables = {table.get("displayName", "").casefold(): (sheet, table) for sheet, table in package.tables()}
        self._names: dict[tuple[str | None, str], str | None] = {}  # None for a name of cells, which the engine knows
        for tag in package.workbook.iter(f"{MAIN}definedName"):
            scope = package.scope_of(tag)
            is_cells = (scope, tag.get("name")) in references.names
            self._names[scope and scope.casefold(), tag.get("name").casefold()] = None if is_cells else tag.text

    def __call__(self, formula: str, sheet: str, place: Place, within: tuple[str, ...] = ()) -> str:
        """`formula` as it reads in the cell at `place`. What cannot be written out is left for the engine to report."""

        def expanded(match: re.Match[str]) -> str:
            name = (match["name"] or "").casefold()
            if name in self._tables:
                return self._table_cells(*self._tables[name], match["specifier"] or "[]", place) or match[0]
            scope = (match["sheet"] or sheet).strip("'").replace("''", "'").casefold()
            definition = self._names.get((scope, name), self._names.get((None, name)))
            if not definition or name in within or len(within) > 16:
                return match[0]
            text = self(definition, sheet, place, (*within, name))
            return f"({text})" if len(text) < _LONGEST else match[0]

        return _WORD.sub(expanded, formula) if self._tables or any(self._names.values()) else formula

    @staticmethod
    def _table_cells(sheet: str, table: Element, specifier: str, place: Place) -> str | None:
        whole = Area.parse(table.get("ref"))
        first = whole.top + int(table.get("headerRowCount", 1))
        last = whole.bottom - int(table.get("totalsRowCount", 0))
        parts = {
            "#all": (whole.top, whole.bottom), "#data": (first, last), "#headers": (whole.top, first - 1),
            "#totals": (last + 1, whole.bottom), "#this row": (max(place[0], first), min(place[0], last)),
        }  # fmt: skip
        headings = [column.get("name").casefold() for column in table.iter(f"{MAIN}tableColumn")]
        inner = specifier[1:-1].casefold()
        items = ["#this row"] * inner.startswith("@")
        inner = inner.removeprefix("@")
        items += [item[1:-1] for item in re.findall(_ITEM, inner)] if inner.lstrip().startswith("[") else [inner]
        rows = [parts[item] for item in items if item in parts] or [parts["#data"]]
        columns = [re.sub("'(.)", r"\1", item) for item in items if item and item not in parts]
        if not set(columns) <= set(headings):
            return None
        across = [whole.left + headings.index(column) for column in columns] or [whole.left, whole.right]
        area = Area(min(rows)[0], min(across), max(bottom for _, bottom in rows), max(across))
        return str(Target(sheet, area)) if area.top <= area.bottom else None
