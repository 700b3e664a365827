"""The embedded formula engine, with xlcb's functions in it."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import formualizer

from udfs.cells.times import date_system
from udfs.cells.values import FailedCell, PassedError, error_in, error_value
from udfs.declare import FUNCTIONS, Function
from udfs.headless.sheet import Area, ErrorValue, Place
from xlcb import InputError

FIT, FAIL = "XLCB_FIT", "XLCB_FAIL"  # the host's own functions: a legacy array's shape, and a formula it gave up on
_KINDS = {
    "Null": "#NULL!", "Div": "#DIV/0!", "Value": "#VALUE!", "Ref": "#REF!", "Name": "#NAME?", "Num": "#NUM!",
    "Na": "#N/A", "Spill": "#SPILL!", "Calc": "#CALC!",
}  # fmt: skip
_ERRORS = {text: {"type": "Error", "kind": kind} for kind, text in _KINDS.items()}
_OWN_KINDS = {"Circ": "it is part of a circular reference", "NImpl": "the embedded engine cannot evaluate it"}


def can_parse(formula: str) -> bool:
    try:
        formualizer.parse(f"={formula}")
    except (formualizer.ParserError, formualizer.TokenizerError):
        return False
    return True


def knows_function(name: str) -> bool:
    if name.upper() in FUNCTIONS:
        return True
    book = formualizer.Workbook()
    book.add_sheet("S")
    book.set_formula("S", 1, 1, f"={name}(1)")
    with contextlib.suppress(formualizer.ExcelEvaluationError):
        return book.evaluate_cell("S", 1, 1) != _ERRORS["#NAME?"]
    return False


def _from_engine(value: Any) -> Any:
    if isinstance(value, list):
        return [[_from_engine(cell) if type(cell) is dict else cell for cell in row] for row in value]
    return _KINDS.get(value.get("kind", ""), "#VALUE!") if isinstance(value, dict) else value


class Engine:
    """Evaluates a workbook whose calls were numbered by `formulas.with_callers`."""

    def __init__(self, data: bytes, uses_1904_dates: bool) -> None:
        self.reasons: dict[int, InputError] = {}  # by caller
        self.cell_reasons: dict[tuple[int, int, int], InputError] = {}  # by caller and offset within its spill
        self.cut_short: dict[int, tuple[int, int]] = {}  # legacy arrays whose result has this larger shape
        self._uses_1904_dates = uses_1904_dates
        self._interruption: BaseException | None = None
        settings = formualizer.EvaluationConfig()
        settings.enable_parallel = False  # the functions use every core themselves
        settings.date_system = "1904" if uses_1904_dates else "1900"
        self._book = formualizer.Workbook.from_bytes(data, config=formualizer.WorkbookConfig(eval_config=settings))
        self._book.set_temporal_egress("serial")
        callbacks: dict[str, Callable[..., Any]] = {name: partial(self._call, f) for name, f in FUNCTIONS.items()}
        callbacks.update({"XLCB_WHY": self._why, FIT: self._fit, FAIL: lambda: _ERRORS["#NAME?"]})
        for name, callback in callbacks.items():
            self._book.register_function(name, callback)

    def evaluate(self) -> None:
        try:
            with date_system(self._uses_1904_dates):
                self._book.evaluate_all()
        finally:
            if self._interruption:
                raise self._interruption

    def value(self, sheet: str, place: Place) -> Any:
        value = self._book.get_value(sheet, *place)
        return ErrorValue(_from_engine(value)) if isinstance(value, dict) else value

    def own_reason(self, sheet: str, place: Place) -> str | None:
        """The cause of an error that Excel has no value for."""
        value = self._book.get_value(sheet, *place)
        return _OWN_KINDS.get(value.get("kind", "")) if isinstance(value, dict) else None

    def spill(self, reference: str) -> Area | None:
        """The area that the formula at `reference` spills into."""
        spill = self._book.inspect_cell(reference).to_dict()["cell"]["spill"]
        return Area.parse(spill["extent"].rsplit("!", 1)[1]) if spill and spill["extent"] else None

    def _call(self, function: Function, caller: float, *values: Any) -> Any:
        try:
            result = function(*map(_from_engine, values))
        except InputError as error:
            # An error passed on from a call nested in the same cell keeps that call's reason.
            if not isinstance(error.__cause__, PassedError) or int(caller) not in self.reasons:
                self.reasons[int(caller)] = error
            return _ERRORS.get(error_value(error), _ERRORS["#VALUE!"])
        except BaseException as error:  # the engine would turn Ctrl-C, or a fault of ours, into #VALUE!
            self._interruption = error
            self._book.cancel()
            return _ERRORS["#VALUE!"]
        return (
            [list(self._cells(int(caller), i, row)) for i, row in enumerate(result)]
            if isinstance(result, list)
            else result
        )

    def _cells(self, caller: int, i: int, row: list[Any]) -> Iterator[Any]:
        for j, cell in enumerate(row):
            if isinstance(cell, FailedCell):
                self.cell_reasons[caller, i, j] = cell.error
                cell = _ERRORS.get(error_value(cell.error), _ERRORS["#VALUE!"])
            yield cell

    def _why(self, asked: float, *values: Any) -> Any:
        value = _from_engine(values[0]) if values else None
        first = value[0][0] if isinstance(value, list) else value
        if (reason := self.reasons.get(int(asked))) and error_value(reason) == error_in(first):
            return str(reason)
        return self._call(FUNCTIONS["XLCB_WHY"], -1, *values)

    def _fit(self, caller: float, height: float, width: float, value: Any) -> list[list[Any]]:
        """As Excel fills a legacy array: a single row or column repeats, and cells beyond the result are #N/A."""
        rows = value if isinstance(value, list) else [[value]]
        tall, wide = len(rows), len(rows[0])
        if tall > height or wide > width:
            self.cut_short[int(caller)] = tall, wide
        return [
            [
                rows[i % tall][j % wide] if (i < tall or tall == 1) and (j < wide or wide == 1) else _ERRORS["#N/A"]
                for j in range(int(width))
            ]
            for i in range(int(height))
        ]
