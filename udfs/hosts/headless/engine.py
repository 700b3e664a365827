"""One evaluation on the embedded engine, with xlcb's functions and the overrides in it."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import Any

import formualizer

from udfs.declare import FUNCTIONS
from udfs.hosts.headless import syntax
from udfs.hosts.headless.calls import Calls, Known
from udfs.hosts.headless.code import ALIASES, Code
from udfs.hosts.headless.layout import HELD, Layout, Written, as_xlsx, cells_text, engine_name
from udfs.hosts.headless.overrides import OVERRIDES, native
from udfs.hosts.headless.overrides.calling import Override, as_number, as_truth, element
from udfs.hosts.headless.overrides.totals import aggregate
from udfs.hosts.headless.overrides.values import (
    WRONG_KIND,
    Block,
    Fault,
    Rows,
    as_text,
    from_engine,
    require,
    to_engine,
)
from udfs.hosts.headless.sheet import Area, Place
from udfs.hosts.headless.signatures import MOVING, NATIVE
from udfs.hosts.headless.syntax import Ref, Unsupported
from udfs.hosts.headless.workbook import Formula, Spot, Workbook
from xlcb import InputError

_HELD_MARK = "\ue001"
_NO_ADDRESS = "!"  # given an error, the engine's INDIRECT would say #VALUE! and not #REF!
_EMPTY = "Empty"  # a sheet, for cells of which only the place is wanted
_MOST_PASSES = 8
_OWN_ERRORS = {
    "Circ": "it is part of a circular reference, or reads one",
    "NImpl": "the embedded engine cannot evaluate it",
}


def _aside(sheet: str) -> str:
    """Where the trials of a sheet's formulas stand."""
    return f"T{engine_name(sheet)}"


def _rows(value: Any) -> Rows:
    return value if type(value) is list else [[value]]


class Engine:
    """`live` formulas stand in their cells. `trials` are evaluated aside, so each reads only what the cells hold."""

    def __init__(
        self,
        book: Workbook,
        changes: Mapping[Spot, Any],
        live: Mapping[Formula, Code],
        trials: Mapping[Formula, Code],
        corner: Place,
        known: Known,
    ) -> None:
        self._book, self._formulas = book, list(book.formulas.values())
        self.layout, self.calls = Layout(book, live, corner), Calls(known, book.package.uses_1904_dates)
        self.refused: dict[Formula, str] = {}
        self.cut_short: dict[Formula, tuple[int, int]] = {}  # legacy arrays whose result has this larger shape
        self._tried: dict[int, Rows] = {}
        self._blocks: dict[str, Block] = {}
        self._interruption: BaseException | None = None
        try:
            self._engine = formualizer.Workbook.from_bytes(
                as_xlsx(self._sheets(changes, live, trials)), config=native.settings()
            )
            self._engine.set_temporal_egress("serial")
            for name, function in self._functions().items():
                self._engine.register_function(name, partial(self._guarded, function))
            self._engine.evaluate_all()
            self.results = self._settled(live)
        except (formualizer.ExcelEvaluationError, formualizer.FormualizerHostError, OSError) as error:
            reason = " ".join(str(error).split())
            message = f"{book.package.name} cannot be evaluated ({reason}); mend it, or save it again in Excel."
            raise self._interruption or InputError(message) from error
        if self._interruption:
            raise self._interruption
        self.results |= {formula: self._trial(formula) for formula in trials}
        del self._engine  # it holds this object's methods, in a cycle that Python cannot see

    def _settled(self, live: Mapping[Formula, Code]) -> dict[Formula, Rows]:
        """The results. The engine may evaluate OFFSET or INDIRECT before the spill that it reads, and each further
        pass mends one link of such a chain.
        """
        results = {formula: self._result(formula) for formula in live}
        moving = [f for f in live if not f.meaning.functions.isdisjoint(MOVING)]
        if not moving or all(formula.kind == "plain" for formula in live):
            return results
        watched = [formula for formula in moving if not formula.meaning.uses_clock]
        for _ in range(_MOST_PASSES):
            self._engine.evaluate_all()
            earlier, results = results, {formula: self._result(formula) for formula in live}
            if not (unsettled := [formula for formula in watched if results[formula] != earlier[formula]]):
                break
        self.refused |= dict.fromkeys(unsettled, "the cells that its OFFSET or INDIRECT reads do not settle")
        return results

    def _sheets(
        self, changes: Mapping[Spot, Any], live: Mapping[Formula, Code], trials: Mapping[Formula, Code]
    ) -> dict[str, dict[Place, Any]]:
        meanings = {formula.meaning for formula in (*live, *trials)}
        read = {sheet for meaning in meanings for sheet in meaning.sheets} | {formula.sheet for formula in live}
        sheets = {engine_name(name): dict(values) if name in read else {} for name, values in self._book.values.items()}
        cleared = {spot: None for formula in live if formula.kind != "plain" for spot in formula.spots}
        for (sheet, place), value in (cleared | dict(changes)).items():
            sheets[engine_name(sheet)][place] = value
        for formula, text in self._texts(live):
            sheets[engine_name(formula.sheet)][formula.place] = Written(text)
        for formula, text in self._texts(trials):
            kept = text if formula.kind == "plain" else f"XLCB_TRIED({formula.number},{text})"  # so it cannot spill
            sheets.setdefault(_aside(formula.sheet), {})[formula.place] = Written(kept)
        sheets[HELD] = {
            (row, 1): Written(f"XLCB_HOLD(0,{cells_text(sheet, cut)},{whole.size - cut.size})")
            for (sheet, whole, cut), row in self.layout.holds.items()
        }
        return sheets | {_EMPTY: {}}

    def _texts(self, codes: Mapping[Formula, Code]) -> Iterator[tuple[Formula, str]]:
        for _, run in groupby(codes, lambda formula: (id(codes[formula]), formula.place[1])):
            column = list(run)
            for formula, text in zip(column, codes[column[0]].texts(self.layout, column), strict=True):
                yield formula, f"XLCB_FIT({formula.number},{text})" if formula.kind == "fixed" else text

    def _value(self, formula: Formula, sheet: str, place: Place) -> Any:
        value = self._engine.get_value(sheet, *place)
        if type(value) is dict and value.get("kind") in _OWN_ERRORS:
            self.refused.setdefault(formula, _OWN_ERRORS[value["kind"]])
        return 0.0 if value is None else from_engine(value)

    def _result(self, formula: Formula) -> Rows:
        sheet = engine_name(formula.sheet)
        if formula.kind == "plain":
            return [[self._value(formula, sheet, formula.place)]]
        area = formula.area.resized((1, 1))
        spill = self._engine.inspect_cell(f"{sheet}!{area}").to_dict()["cell"]["spill"]
        area = Area.parse(spill["extent"].rsplit("!", 1)[1]) if spill and spill["extent"] else area
        columns = range(area.left, area.right + 1)
        return [
            [self._value(formula, sheet, (row, column)) for column in columns]
            for row in range(area.top, area.bottom + 1)
        ]

    def _trial(self, formula: Formula) -> Rows:
        if formula.number not in self._tried:
            return [[self._value(formula, _aside(formula.sheet), formula.place)]]
        return [[0.0 if cell is None else cell for cell in cells] for cells in self._tried[formula.number]]

    def _functions(self) -> dict[str, Callable[..., Any]]:
        """Each takes the number of the formula that calls it, and then its arguments."""
        return {
            **{name: partial(self.calls, name) for name in FUNCTIONS},
            **{alias: partial(self._override, OVERRIDES[name]) for name, alias in ALIASES.items()},
            "XLCB_EACH": self._each,
            "XLCB_PASS": lambda caller, value: value,
            "XLCB_FIRST": lambda caller, value: _rows(value)[0][0],
            "XLCB_NUMBER": lambda caller, value: as_number(value) if type(value) is str else value,
            "XLCB_ONE": self._one,
            "XLCB_AT": self._at,
            "XLCB_FIT": self._fit,
            "XLCB_SAME": self._same,
            "XLCB_ADDRESS": self._address,
            "XLCB_UNREAD": lambda caller, text: text if text == _NO_ADDRESS else f"{_EMPTY}!{text.rpartition('!')[2]}",
            "XLCB_AGGREGATE": self._aggregate,
            "XLCB_HOLD": self._hold,
            "XLCB_TRIED": lambda caller, value: self._tried.update({caller: _rows(value)}),
        }

    def _guarded(self, function: Callable[..., Any], caller: float, *values: Any) -> Any:
        try:
            return to_engine(function(int(caller), *map(from_engine, values)))
        except Fault as fault:
            return to_engine(fault.error)
        except Unsupported as reason:  # noted here, so that IFERROR cannot hide it
            self.refused.setdefault(self._formulas[int(caller)], str(reason))
        except BaseException as error:  # the engine would turn Ctrl-C, or a fault of ours, into #VALUE!
            self._interruption = error
            self._engine.cancel()
        return to_engine(WRONG_KIND)

    def _hold(self, caller: int, cells: Any, blanks_beyond: float) -> str:
        self._blocks[mark := f"{_HELD_MARK}{len(self._blocks)}"] = Block(_rows(cells), int(blanks_beyond))
        return mark

    def _block(self, value: Any) -> Block:
        return self._blocks[value] if type(value) is str and value in self._blocks else Block(_rows(value))

    def _override(self, function: Override, caller: int, *values: Any) -> Any:
        return function(values, self._block)

    def _each(self, caller: int, name: str, *values: Any) -> Any:
        return Override(partial(native.native, name), re.sub("[vti]", "x", NATIVE[name]))(values, self._block)

    @staticmethod
    def _one(caller: int, value: Any) -> Any:
        if Block(rows := _rows(value)).shape != (1, 1):
            raise Unsupported("the embedded engine cannot make an array of references")
        return rows[0][0]

    def _at(self, caller: int, cells: Any, top: float, left: float) -> Any:
        """Implicit intersection, of cells that a function gave."""
        if type(cells) is not list:
            return cells
        if type(top) is not float or type(left) is not float:
            raise Unsupported("the embedded engine cannot tell which of several cells it means")
        row, column = self._formulas[caller].place
        i, j = row - int(top) if len(cells) > 1 else 0, column - int(left) if len(cells[0]) > 1 else 0
        require(0 <= i < len(cells) and 0 <= j < len(cells[0]), WRONG_KIND)
        return cells[i][j]

    def _fit(self, caller: int, value: Any) -> Rows:
        formula, rows = self._formulas[caller], _rows(value)
        height, width = formula.area.shape
        if len(rows) > height or len(rows[0]) > width:
            self.cut_short[formula] = len(rows), len(rows[0])
        return [[element(rows, i, j) for j in range(width)] for i in range(height)]

    @staticmethod
    def _same(caller: int, value: Any, other: Any) -> Any:
        if value != other:
            raise Unsupported("it depends on how many blank cells a whole column has; give the column an end")
        return value

    def _address(self, caller: int, text: Any, is_a1: Any = True) -> Any:
        """INDIRECT's text, as the engine knows those cells."""
        if not as_truth(is_a1):
            raise Unsupported("the embedded engine does not read R1C1 text")
        formula, text = self._formulas[caller], as_text(text)
        if re.match(r"'?\[|.*\[.*!", text):
            raise Unsupported("its INDIRECT reads another workbook")
        try:
            tree = syntax.parse(syntax.tokens(text, formula.place))
        except Unsupported:
            return _NO_ADDRESS
        if not isinstance(ref := self._book.names.resolve(tree, formula.sheet), Ref):
            return _NO_ADDRESS
        return cells_text(ref.sheet or "", self.layout.trimmed(ref.area(formula.place)))

    def _aggregate(self, caller: int, function: Any, options: Any, *groups: Any) -> Any:
        """AGGREGATE, or SUBTOTAL if `options` is -1. Each group is cells, and their sheet, top row and left column."""
        function, options = int(as_number(function)), int(as_number(options))
        skips_hidden = function > 100 if options < 0 else options % 2 == 1
        require(function % 100 < 12 if options < 0 else options < 8, WRONG_KIND)
        function -= 100 * (options < 0 and skips_hidden)
        ranks, groups = (groups[4:5], groups[:4]) if function >= 14 else ((), groups)
        seen = []
        for cells, sheet, top, left in zip(*[iter(groups)] * 4, strict=True):
            hidden = self._book.sheets[sheet].hidden_rows if sheet in self._book.sheets else {}
            for row, values in enumerate(_rows(cells), start=int(as_number(top))):
                if row not in hidden or not (skips_hidden or (options < 0 and hidden[row])):
                    seen += [
                        v
                        for column, v in enumerate(values, start=int(left))
                        if options > 3 or not self._is_total(sheet, (row, column))
                    ]
        total = Override(lambda *rank: aggregate(function, seen, options >= 0 and options & 2 > 0, *rank), "n")
        return total(ranks, self._block)

    def _is_total(self, sheet: str, place: Place) -> bool:
        formula = self._book.formulas.get((sheet, place))
        return formula is not None and not formula.meaning.functions.isdisjoint(("SUBTOTAL", "AGGREGATE"))
