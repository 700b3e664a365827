"""Recalculate what must be, keep the rest as it was saved, and say what cannot be relied on."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from udfs.cells import numbers, times
from udfs.hosts.headless import writing
from udfs.hosts.headless.evaluator import Evaluator
from udfs.hosts.headless.findings import Calculation, Problem, report
from udfs.hosts.headless.package import Package
from udfs.hosts.headless.references import References
from udfs.hosts.headless.run import Run
from udfs.hosts.headless.workbook import Spot, Workbook
from xlcb import InputError


@contextmanager
def reading(package: Package) -> Iterator[None]:
    """Within the block, XML that breaks the format is an InputError."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{package.name} is damaged; open it in Excel and save it again.") from error


@contextmanager
def _without_collection() -> Iterator[None]:
    """A large workbook is millions of objects that all stay in use; looking for garbage among them doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


@_without_collection()
def recalculate(package: Package, settings: Sequence[tuple[str, str]] = (), everything: bool = False) -> Calculation:
    """Set each named cell to its text, and recalculate. `package` is changed in memory.

    With `everything`, only other add-ins' cells keep their saved values, and the engine is not proved.
    """
    with reading(package):
        references, book = References(package), Workbook(package)
    if everything:
        for formula in book.formulas.values():
            formula.is_saved = formula.is_input
    changes = {_spot(book, references, name): _typed(text, package.uses_1904_dates) for name, text in settings}
    with times.date_system(package.uses_1904_dates):
        run = Run(book, changes)
    result = Calculation(book, references, [f for spot, f in book.formulas.items() if spot not in changes])
    changed = writing.write(book, changes, run.fresh_results())
    for part in package.charts():
        writing.refresh_chart(book, references, part, changed)
    report(result, run, changed)
    return result


@_without_collection()
def audit(package: Package) -> tuple[list[Problem], str]:
    """Every formula that the engine does not give the saved value of, and a line of counts."""
    with reading(package):
        book = Workbook(package)
    formulas = list(book.formulas.values())
    with times.date_system(package.uses_1904_dates):
        proof = Evaluator(book).prove(formula for formula in formulas if not formula.is_input)
    problems = [
        Problem(str(f.target), "differs", f"the embedded engine gives {text}: ={f.text[:80]}", True)
        for f, text in proof.differences.items()
    ]
    problems += [
        Problem(str(f.target), "not evaluated", f"{reason}: ={f.text[:80]}", True)
        for f, reason in proof.refused.items()
    ]
    rest = len(formulas) - len(proof.agreed) - len(problems)
    return problems, (
        f"{len(proof.agreed):,} formulas agree, {len(proof.differences):,} differ, {len(proof.refused):,} are not "
        f"evaluated, and {rest:,} have nothing to be checked against"
    )


def _typed(text: str, uses_1904_dates: bool) -> Any:
    """What a cell would hold if `text` were typed into it, except that it never becomes a formula."""
    if text.strip().upper() in ("", "TRUE", "FALSE"):
        return {"TRUE": True, "FALSE": False}.get(text.strip().upper())
    try:
        if numbers.looks_like_number(text):
            return float(numbers.number("--set", text))
        return float((times.day("--set", text) - times.epoch(uses_1904_dates)).days)
    except InputError:
        return text


def _spot(book: Workbook, references: References, name: str) -> Spot:
    target = references.require("--set", name)
    if target.area.size > 1:
        raise InputError(f"--set: {name} is the range {target}; set its cells one by one, by address.")
    for formula in book.formulas.values():
        if (
            formula.kind != "plain"
            and formula.sheet == target.sheet
            and formula.area.size > 1
            and formula.area.holds(target.first)
        ):
            raise InputError(f"--set: {name} is part of the array {formula.area}; set one of its inputs instead.")
    return target.sheet, target.first
