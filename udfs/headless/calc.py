"""Recalculate a workbook: evaluate a prepared copy, then write the values into the original's own parts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lxml import etree

from udfs.cells import numbers, times
from udfs.cells.values import PassedError
from udfs.functions.help import general_reason
from udfs.headless import engine, formulas
from udfs.headless.expansion import Expander
from udfs.headless.package import MAIN, Element, Package
from udfs.headless.references import References, Target
from udfs.headless.sheet import Area, ErrorValue, Place, Sheet
from xlcb import InputError, limits

_CHART = "{http://schemas.openxmlformats.org/drawingml/2006/chart}"


class Problem(NamedTuple):
    cell: str
    error: str
    reason: str
    is_cause: bool  # and not just the consequence of an error elsewhere


class _Formula(NamedTuple):
    sheet: str
    place: Place
    text: str
    fixed: Area | None  # the area of a legacy array formula, which never changes size

    @property
    def target(self) -> Target:
        return Target(self.sheet, Area(*self.place, *self.place))


@dataclass
class Calculation:
    """A recalculated workbook."""

    package: Package
    references: References
    sheets: dict[str, Sheet]
    engine: engine.Engine
    calculated: set[tuple[str, Place]] = field(default_factory=set)
    calls: list[Target] = field(default_factory=list)  # the results of formulas that use xlcb
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def values(self, target: Target) -> list[list[Any]]:
        used, area = self.sheets[target.sheet].used_area(), target.area
        rows = range(area.top, max(min(area.bottom, used.bottom), area.top) + 1)
        columns = range(area.left, max(min(area.right, used.right), area.left) + 1)
        return [[self.engine.value(target.sheet, (row, column)) for column in columns] for row in rows]

    def named_outputs(self) -> dict[str, Target]:
        """The names of calculated cells, in the order in which they stand in the workbook."""
        order = {name: position for position, name in enumerate(self.sheets)}
        named = sorted(self.references.names.items(), key=lambda item: (order[item[1].sheet], item[1].first[::-1]))
        return {
            f"{scope}!{name}" if scope else name: target
            for (scope, name), target in named
            if (target.sheet, target.first) in self.calculated
        }


def recalculate(package: Package, settings: Sequence[tuple[str, str]] = ()) -> Calculation:
    """Set each named cell to its text, and recalculate everything. `package` is changed in memory."""
    try:
        references = References(package)
        sheets = {name: Sheet(package.xml(part)) for name, part in package.sheets.items()}
        for sheet in sheets.values():
            sheet.unshare_formulas()
        for name, text in settings:
            _set(sheets, references.require("--set", name), name, _typed(text, package.uses_1904_dates))
        cells, problems = _strip_values(sheets)
        package.drop_calculation_chain()
        prepared = _for_engine(package, references, cells)
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:  # XML that breaks the format
        raise InputError(f"{package.name} is damaged; open it in Excel and save it again.") from error
    try:
        host = engine.Engine(prepared, package.uses_1904_dates)
        host.evaluate()
    except (engine.formualizer.ExcelEvaluationError, engine.formualizer.FormualizerHostError, OSError) as error:
        reason = " ".join(str(error).split())
        raise InputError(
            f"{package.name} cannot be evaluated ({reason}); mend it, or save it again in Excel."
        ) from error

    result = Calculation(package, references, sheets, host, problems=problems)
    for caller, formula in enumerate(cells):
        _write_result(result, caller, formula)
    for sheet in sheets.values():
        sheet.update_dimension()
    for chart in package.charts():
        _refresh_chart(result, chart)
    result.problems.sort(key=lambda problem: not problem.is_cause)
    return result


def _typed(text: str, uses_1904_dates: bool) -> Any:
    """What a cell would hold if `text` were typed into it, except that it never becomes a formula."""
    if text.strip().upper() in ("", "TRUE", "FALSE"):
        return {"TRUE": True, "FALSE": False}.get(text.strip().upper())
    try:
        if numbers.looks_like_number(text):
            return numbers.number("--set", text)
        return (times.day("--set", text) - times.epoch(uses_1904_dates)).days
    except InputError:
        return text


def _set(sheets: dict[str, Sheet], target: Target, name: str, value: Any) -> None:
    if target.area.shape != (1, 1):
        raise InputError(f"--set: {name} is the range {target}; set its cells one by one, by address.")
    sheet = sheets[target.sheet]
    for formula in sheet.formulas().values():
        if formula.get("ref") and (area := Area.parse(formula.get("ref"))).holds(target.first) and area.shape != (1, 1):
            raise InputError(f"--set: {name} is part of the array {area}; set one of its inputs instead.")
    cell = sheet.cell(target.first)
    cell[:] = []
    cell.attrib.pop("cm", None)
    sheet.write(target.first, value, calculated=False)


def _strip_values(sheets: dict[str, Sheet]) -> tuple[list[_Formula], list[Problem]]:
    """Remove every saved result, so that none can go stale or block a spill."""
    cells, problems = [], []
    for name, sheet in sheets.items():
        for place, tag in sheet.formulas().items():
            area = Area.parse(tag.get("ref")) if tag.get("ref") else Area(*place, *place)
            if tag.get("t") == "dataTable":
                reason = "a data table is not evaluated here, and keeps its saved values; recalculate it in Excel."
                problems.append(Problem(str(Target(name, area)), "stale", reason, True))
            elif tag.text and tag.getparent() is not None:
                limits.check_size(
                    f"{name}!{area}: the cell count", area.shape[0] * area.shape[1], limits.GRID_CELLS, "shrink it"
                )
                tag.text = formulas.without_prefixes(tag.text)
                sheet.clear_around(area)
                sheet.write(place, None)
                is_legacy = tag.get("t") == "array" and sheet.cells[place].get("cm") is None
                cells.append(_Formula(name, place, tag.text, area if is_legacy else None))
    return cells, problems


def _for_engine(package: Package, references: References, cells: list[_Formula]) -> bytes:
    copy = Package(package.to_bytes(compress=False), package.name)
    sheets = {name: Sheet(copy.xml(part)) for name, part in copy.sheets.items()}
    numbered = {(formula.sheet, formula.place): caller for caller, formula in enumerate(cells)}
    expand = Expander(package, references)

    def prepared(formula: _Formula, caller: int) -> str:
        def cell_number(reference: str) -> int | None:
            target = references.find(reference, formula.sheet)
            return numbered.get((target.sheet, target.first), -1) if target else None

        text = formulas.without_prefixes(expand(formula.text, formula.sheet, formula.place))
        if not engine.can_parse(text):
            return f"{engine.FAIL}()"
        text = formulas.with_first_values(formulas.with_callers(text, caller, cell_number), f"{engine.FIT}(-1,1,1,")
        return "{}({},{},{},{})".format(engine.FIT, caller, *formula.fixed.shape, text) if formula.fixed else text

    for name, sheet in sheets.items():
        for place, tag in sheet.formulas().items():
            if (caller := numbered.get((name, place))) is None:
                tag.getparent().remove(tag)
            else:
                tag.attrib.clear()
                sheet.cells[place].attrib.pop("cm", None)
                tag.text = prepared(cells[caller], caller)
    return copy.to_bytes(compress=False)


def _write_result(result: Calculation, caller: int, formula: _Formula) -> None:
    host, sheet, cell = result.engine, result.sheets[formula.sheet], formula.target
    area = host.spill(str(cell)) or cell.area
    element = sheet.cells[formula.place]
    tag = element.find(f"{MAIN}f")
    if area != cell.area and tag.get("t") != "array" and not formulas.calls_xlcb(formula.text):
        result.notes.append(
            f"{cell} was not saved as an array, and now spills over {area}; Excel would show one value."
        )
    if not formula.fixed and (area != cell.area or tag.get("t") == "array"):
        tag.set("t", "array")
        tag.set("ref", str(area))
        if element.get("cm") is None and (mark := result.package.dynamic_array_mark()):
            element.set("cm", mark)
    if formulas.calls_xlcb(formula.text):
        result.calls.append(Target(formula.sheet, area))
    if formulas.reads_other_workbook(formula.text):
        result.notes.append(f"{cell} reads another workbook; the values saved with the link were used.")
    if caller in host.cut_short and area.shape != (1, 1):
        shape = "{} by {}".format(*host.cut_short[caller])
        result.notes.append(f"{cell} is a fixed array ({area}), so it shows only part of its result of {shape} cells.")
    reported = set()
    for place in area.places():
        value = host.value(formula.sheet, place)
        sheet.write(place, 0.0 if value is None else value)
        result.calculated.add((formula.sheet, place))
        if isinstance(value, ErrorValue):
            reason, is_cause = _reason(host, caller, formula, place, value)
            if reason not in reported:
                reported.add(reason)
                result.problems.append(
                    Problem(str(Target(formula.sheet, Area(*place, *place))), value.text, reason, is_cause)
                )


def _reason(host: engine.Engine, caller: int, formula: _Formula, place: Place, value: ErrorValue) -> tuple[str, bool]:
    offset = place[0] - formula.place[0], place[1] - formula.place[1]
    if error := host.cell_reasons.get((caller, *offset)) or host.reasons.get(caller):
        return str(error), not isinstance(error.__cause__, PassedError)
    if own := host.own_reason(formula.sheet, place):
        return f"{own}: ={formula.text[:80]}", True
    if not engine.can_parse(formula.text):
        return f"the embedded engine cannot read ={formula.text[:80]}; recalculate it in Excel.", True
    if unknown := [name for name in formulas.function_names(formula.text) if not engine.knows_function(name)]:
        return f"the embedded engine has no function {unknown[0]}; recalculate this cell in Excel.", True
    return (
        f"{general_reason(value.text).partition(': ')[2][:-1]}, here or in a cell that ={formula.text[:80]} reads.",
        False,
    )


def _refresh_chart(result: Calculation, chart: Element) -> None:
    """Update the values that a chart keeps for viewers that do not read the cells."""
    for reference in chart.iter(f"{_CHART}numRef", f"{_CHART}strRef"):
        is_numeric = reference.tag == f"{_CHART}numRef"
        target = result.references.find(reference.findtext(f"{_CHART}f", ""), None)
        cache = reference.find(f"{_CHART}{'num' if is_numeric else 'str'}Cache")
        if target is None or cache is None:
            continue
        values = [value for row in result.values(target) for value in row]
        cache[:] = [child for child in cache if child.tag == f"{_CHART}formatCode"]
        etree.SubElement(cache, f"{_CHART}ptCount", val=str(len(values)))
        for index, value in enumerate(values):
            if type(value) in ((float, int) if is_numeric else (float, int, str)):
                etree.SubElement(etree.SubElement(cache, f"{_CHART}pt", idx=str(index)), f"{_CHART}v").text = str(value)
