"""A recalculated workbook, and what must be said of it: errors, doubts and notes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from udfs.cells.times import epoch
from udfs.cells.values import PassedError
from udfs.functions.help import general_reason
from udfs.hosts.headless.engine import Engine
from udfs.hosts.headless.evaluator import UNKNOWN
from udfs.hosts.headless.package import Package
from udfs.hosts.headless.references import References, Target
from udfs.hosts.headless.run import Run
from udfs.hosts.headless.sheet import Area, ErrorValue, Place
from udfs.hosts.headless.signatures import UNSURE
from udfs.hosts.headless.workbook import Formula, Spot, Workbook

STALE, UNPROVED, IN_DOUBT = "stale", "unproved", "in doubt"


class Problem(NamedTuple):
    cell: str
    error: str  # an error value, or one of the words above
    reason: str
    is_cause: bool  # and not just the consequence of a problem elsewhere


@dataclass
class Calculation:
    """A recalculated workbook."""

    book: Workbook
    references: References
    formulas: list[Formula]
    doubted: list[Formula] = field(default_factory=list)  # those whose values cannot be relied on
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def package(self) -> Package:
        return self.book.package

    @property
    def calls(self) -> list[Target]:
        """The results of formulas that use xlcb."""
        return [formula.target for formula in self.formulas if formula.meaning.calls_xlcb]

    def values(self, target: Target) -> list[list[Any]]:
        """With a date for each number that its cell shows as one."""
        rows, cells, start = (
            self.book.rows(target),
            self.book.sheets[target.sheet].cells,
            epoch(self.package.uses_1904_dates),
        )
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                cell = cells.get((target.area.top + i, target.area.left + j))
                if (
                    type(value) is float
                    and 366 < value < 400_000
                    and cell is not None
                    and cell.get("s") in self.package.date_styles
                ):
                    row[j] = (
                        (datetime.combine(start, time()) + timedelta(seconds=round(value * 86400)))
                        .isoformat(" ")
                        .removesuffix(" 00:00:00")
                    )
        return rows

    def named_outputs(self) -> dict[str, Target]:
        """The names of calculated cells, in the order in which they stand in the workbook."""
        calculated = {spot for formula in self.formulas for spot in formula.spots}
        order = {name: position for position, name in enumerate(self.book.sheets)}
        named = sorted(self.references.names.items(), key=lambda item: (order[item[1].sheet], item[1].first[::-1]))
        return {
            f"{scope}!{name}" if scope else name: target
            for (scope, name), target in named
            if (target.sheet, target.first) in calculated
        }


def _doubts(result: Calculation, run: Run, changed: set[Spot]) -> dict[Formula, tuple[str, str]]:
    """The formulas whose own values cannot be relied on, each with a word and a reason."""
    book, doubts = result.book, {}
    inputs = {formula for formula in result.formulas if formula.is_input}
    moved = set(book.readers(changed)) if inputs else set()
    for formula in inputs:
        if formula in moved or formula.meaning.uses_clock or formula.place not in book.values[formula.sheet]:
            doubts[formula] = STALE, f"{_source(formula)} is not evaluated here, and its inputs have changed"
    for formula, reason in run.refused.items():
        doubts[formula] = STALE if formula.is_saved else UNKNOWN.text, reason
    for formula, difference in run.proof.differences.items():
        if not formula.meaning.calls_xlcb:
            doubts[formula] = UNPROVED, f"on the saved inputs the embedded engine gives {difference}"
    for formula in run.engine.results:
        if (unsure := formula.meaning.functions & UNSURE) and formula not in run.proof.agreed:
            doubts[formula] = UNPROVED, f"the embedded engine's {min(unsure)} is not always Excel's"
    if book.package.calculation_setting("fullPrecision") in ("0", "false"):
        for formula in run.engine.results:
            cells = book.sheets[formula.sheet].cells
            if any(
                spot in changed and cells[spot[1]].get("s", "0") != "0" and _has_decimals(book, spot)
                for spot in formula.spots
            ):
                doubts[formula] = UNPROVED, "the workbook rounds to the precision displayed, which is not done here"
    return doubts


def _has_decimals(book: Workbook, spot: Spot) -> bool:
    return type(value := book.values[spot[0]].get(spot[1])) is float and not value.is_integer()


def _source(formula: Formula) -> str:
    if formula.kind == "table" or "[link]" in formula.meaning.foreign:
        return "a data table" if formula.kind == "table" else "a link to another workbook"
    return formula.meaning.foreign[0].rpartition("!")[2].removeprefix("_XLL.").removeprefix("_XLUDF.")


def report(result: Calculation, run: Run, changed: set[Spot]) -> None:
    doubts = _doubts(result, run, changed)
    reached = (
        result.book.downstream(doubts, stops=set(result.book.formulas.values()) - set(result.formulas))
        if doubts
        else {}
    )
    for formula in result.formulas:
        if formula in doubts:
            word, reason = doubts[formula]
            typed = f": ={formula.text[:80]}" if formula.text else ""
            result.problems.append(
                Problem(str(formula.target), word, f"{reason}; recalculate it in Excel{typed}", True)
            )
        else:
            errors = list(_errors(result.book, run.engine, formula))
            result.problems += errors
            if formula in reached and (not errors or formula.area.size > 1):
                result.problems.append(
                    Problem(str(formula.target), IN_DOUBT, f"it depends on {reached[formula].target}.", False)
                )
    result.doubted = list(reached)
    result.problems.sort(key=lambda problem: not problem.is_cause)
    result.notes += _notes(result, run)


def _notes(result: Calculation, run: Run) -> Iterator[str]:
    if inputs := [formula for formula in result.formulas if formula.is_input]:
        sources = ", ".join(sorted({_source(formula) for formula in inputs})[:6])
        count = sum(formula.area.size for formula in inputs)
        kept = "cell keeps its saved value" if count == 1 else "cells keep their saved values"
        yield f"{count:,} {kept}, from {sources}."
    if linked := [formula for formula in run.engine.results if formula.meaning.is_linked]:
        yield f"{_some(linked)} read another workbook; the values saved with the link were used."
    if revised := [formula for formula in run.proof.differences if formula.meaning.calls_xlcb]:
        yield (
            f"{_some(revised)} called xlcb with other results when the file was saved. On the saved inputs, "
            f"{revised[0].target} now gives {run.proof.differences[revised[0]]}."
        )
    if result.package.calculation_setting("calcMode") == "manual":
        yield "the workbook is calculated by hand, so its saved values may be old; --all recalculates every formula."
    for formula, shape in run.engine.cut_short.items():
        if formula.area.size > 1:
            yield "{} is a fixed array, so it shows only part of its result of {} by {} cells.".format(
                formula.target, *shape
            )


def _some(formulas: list[Formula]) -> str:
    return f"{formulas[0].target}" + (f" and {len(formulas) - 1:,} more" if len(formulas) > 1 else "")


def _errors(book: Workbook, engine: Engine, formula: Formula) -> Iterator[Problem]:
    reported, values = set(), book.values[formula.sheet]
    for _, place in formula.spots:
        if type(value := values.get(place)) is ErrorValue:
            reason, is_cause = _reason(engine, formula, place, value)
            if reason not in reported:
                reported.add(reason)
                yield Problem(str(Target(formula.sheet, Area(*place, *place))), value.text, reason, is_cause)


def _reason(engine: Engine, formula: Formula, place: Place, value: ErrorValue) -> tuple[str, bool]:
    offset = place[0] - formula.place[0], place[1] - formula.place[1]
    if error := engine.calls.cell_reasons.get((formula.number, *offset)) or engine.calls.reasons.get(formula.number):
        return str(error), not isinstance(error.__cause__, PassedError)
    cause = general_reason(value.text).partition(": ")[2][:-1]
    return f"{cause}, here or in a cell that ={formula.text[:80]} reads.", False
