"""New values, written into the workbook's own XML. A cell whose value stands is not touched."""

from collections.abc import Mapping
from typing import Any

from lxml import etree

from udfs.hosts.headless.names import with_prefix
from udfs.hosts.headless.overrides.values import Rows
from udfs.hosts.headless.references import References
from udfs.hosts.headless.sheet import ErrorValue
from udfs.hosts.headless.workbook import Formula, Spot, Workbook

_CHART = "{http://schemas.openxmlformats.org/drawingml/2006/chart}"


def write(book: Workbook, changes: Mapping[Spot, Any], results: Mapping[Formula, Rows]) -> set[Spot]:
    """Returns the cells whose values changed."""
    values: dict[Spot, Any] = {spot: None for formula in results if formula.kind != "plain" for spot in formula.spots}
    for formula, rows in results.items():
        if formula.kind == "dynamic":
            _resize(book, formula, (len(rows), len(rows[0])))
        if formula.meaning.calls_xlcb:
            _drop_add_in_paths(book, formula)
        top, left = formula.place
        values |= {
            (formula.sheet, (top + i, left + j)): cell for i, row in enumerate(rows) for j, cell in enumerate(row)
        }
    changed = set()
    for spot, value in (values | dict(changes)).items():
        sheet, place = spot
        is_set = spot in changes
        if is_set and spot in book.formulas:
            _remove_formula(book, book.formulas[spot])
        saved = book.values[sheet].get(place)
        book.values[sheet][place] = value
        kept = ErrorValue(value.saved) if type(value) is ErrorValue else value
        if type(saved) is not type(kept) or saved != kept:
            changed.add(spot)
        if is_set or spot in changed:
            book.sheets[sheet].write(place, value, calculated=not is_set)
    for name in {sheet for sheet, _ in changed}:
        book.sheets[name].update_dimension()
    # What reads a spill by its first cell sees all of it.
    return changed | {(f.sheet, f.place) for f in results if f.kind == "dynamic" and not changed.isdisjoint(f.spots)}


def _resize(book: Workbook, formula: Formula, shape: tuple[int, int]) -> None:
    if shape != formula.area.shape:
        formula.area = formula.area.resized(shape)
        cell = book.sheets[formula.sheet].cell(formula.place)
        cell[0].attrib.update({"t": "array", "ref": str(formula.area)})
        if cell.get("cm") is None and (mark := book.package.dynamic_array_mark()):
            cell.set("cm", mark)


def _drop_add_in_paths(book: Workbook, formula: Formula) -> None:
    """Excel saves a call with the path of whichever machine's add-in it had."""
    sheet = book.sheets[formula.sheet]
    if (text := sheet.cells[formula.place][0].text) and (bare := with_prefix(text)) != text:
        sheet.cell(formula.place)[0].text = bare


def _remove_formula(book: Workbook, formula: Formula) -> None:
    sheet = book.sheets[formula.sheet]
    cell = sheet.cell(formula.place)
    if cell[0].get("t") == "shared" and cell[0].text:  # the others of its range have no text of their own
        for place, tag in sheet.formulas().items():
            if tag is not cell[0] and tag.get("t") == "shared" and tag.get("si") == cell[0].get("si"):
                tag.text = book.formulas[formula.sheet, place].text
                del tag.attrib["t"], tag.attrib["si"]
                tag.attrib.pop("ref", None)
    cell.remove(cell[0])
    cell.attrib.pop("cm", None)
    book.package.drop_calculation_chain()


def refresh_chart(book: Workbook, references: References, part: str, changed: set[Spot]) -> None:
    """Update the values that a chart keeps for viewers that do not read the cells."""
    for reference in book.package.xml(part).iter(f"{_CHART}numRef", f"{_CHART}strRef"):
        is_numeric = reference.tag == f"{_CHART}numRef"
        target = references.find(reference.findtext(f"{_CHART}f", ""), None)
        cache = reference.find(f"{_CHART}{'num' if is_numeric else 'str'}Cache")
        if target is None or cache is None or not any(s == target.sheet and target.area.holds(at) for s, at in changed):
            continue
        book.package.edit(part)
        values = [value for row in book.rows(target) for value in row]
        cache[:] = [child for child in cache if child.tag == f"{_CHART}formatCode"]
        etree.SubElement(cache, f"{_CHART}ptCount", val=str(len(values)))
        for index, value in enumerate(values):
            if type(value) is float or (type(value) is str and not is_numeric):
                etree.SubElement(etree.SubElement(cache, f"{_CHART}pt", idx=str(index)), f"{_CHART}v").text = str(value)
