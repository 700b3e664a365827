"""How a worksheet function is declared. Every host, the wizard help and the reference page read these declarations."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import Any

from udfs.cells import times
from udfs.cells.clauses import Lines
from udfs.cells.headings import check_no_unit, heading_of
from udfs.cells.names import Names, key
from udfs.cells.objects import PLAIN, as_cells
from udfs.cells.tables import transposed
from udfs.cells.values import Cell, checked_rows, each_filled_row, is_blank, is_range, shown
from xlcb import InputError
from xlcb.base.errors import too_extreme

Reader = Callable[[str, Cell, date | None], Any]
"""From an argument's name, its cells and the valuation date, to its value."""
Inputs = dict[str, Any]
Result = float | str | list[list[Any]]

REQUIRED: Any = object()


def undated(read: Callable[[str, Cell], Any]) -> Reader:
    return lambda name, value, today: read(name, value)


@dataclass(frozen=True)
class Arg:
    """An argument, or a label of an `options` range."""

    name: str
    read: Reader
    help: str
    default: Any = REQUIRED
    repeats: bool = False  # a label with a row per line of its schedule; its reader gets them all, as Lines
    labels: "Options | None" = None  # those of a term sheet, for the reference page
    keeps_columns: bool = False  # its Lines keep any blank cells at their start, as a surface with holes needs

    @property
    def is_optional(self) -> bool:
        return self.default is not REQUIRED


class Options:
    """The reader of a label/value range. It yields only the labels that were given a value."""

    _HEADINGS = frozenset({"option", "options", "label", "labels", "name", "setting", "settings", "parameter", "key"})

    def __init__(self, *labels: Arg, aliases: Mapping[str, str] | None = None) -> None:
        self.labels = {label.name: label for label in labels}
        self._names = Names(self.labels, aliases)
        self.find = self._names.find

    def __call__(self, name: str, value: Cell, today: date | None) -> Inputs:
        return self.read(self.gather(name, value), today)

    def gather(self, name: str, value: Cell, is_plain: bool = False) -> dict[str, Lines]:
        """Each label's rows, unread. Unless `is_plain`, the range may have a title, or lie across."""
        rows = checked_rows(name, value)
        if not is_plain and len(rows) == 2 and len(rows[0]) > 1 and all(map(self.find, rows[0])):
            rows = transposed(rows)
        gathered: dict[str, Lines] = {}
        option = None
        for position, (label, *row) in enumerate(rows):
            if row.count(None) == len(row) - 1 and not is_blank(row[0]):  # one value, as in most rows
                filled, cells = [0], row[:1]
            else:
                filled = [k for k, cell in enumerate(row) if cell is not None and not is_blank(cell)]
                cells = [row[k] for k in filled]
            if type(label) is str and label in self.labels:
                option = self.labels[label]
            elif not (option or is_plain) and position < 3 and row and self._is_heading(label, cells):
                check_no_unit(name, [label, *cells])
                continue
            elif label == 0 and all(cell == 0 for cell in cells):  # how some hosts send a blank row
                continue
            elif not is_blank(label):
                option = self.labels[self._names(name, label)]
            elif not (option and option.repeats):  # a schedule's label may be typed once
                raise InputError(f"{name}: the value {shown(cells[0])} has no label; put one to its left.")
            if not row and self._is_narrow(value):
                raise InputError(f"{name}: {option.name} has no value; select the labels and the values beside them.")
            if cells and option.repeats:
                lines, first = gathered.setdefault(option.name, []), 0 if option.keeps_columns else filled[0]
                lines.append((f"{option.name}, row {len(lines) + 1}", row[first : filled[-1] + 1]))
            elif cells:
                gathered.setdefault(option.name, []).append((name, cells))
        return gathered

    def read(self, gathered: Mapping[str, Lines], today: date | None) -> Inputs:
        given: Inputs = {}
        for label, lines in gathered.items():
            option = self.labels[label]
            if option.repeats:
                given[label] = option.read(label, lines, today)
                continue
            for name, cells in lines:
                read = option.read(label, cells if len(cells) > 1 else cells[0], today)
                if given.setdefault(label, read) is not read and given[label] != read:
                    raise InputError(f"{name}: {label} is given twice with different values; keep one.")
        return given

    @staticmethod
    def _is_narrow(value: Cell) -> bool:
        """Whether only the labels were selected, and not labels beside blank cells."""
        return all(len(row) == 1 for row in each_filled_row(value))

    def _is_heading(self, label: Cell, cells: list[Cell]) -> bool:
        if not isinstance(label, str) or self._names.find(label):
            return False
        return not cells or key(label) in self._HEADINGS or key(heading_of(cells[0]).stem) in ("value", "values")


def is_skipped(value: Cell) -> bool:
    """Whether an optional argument takes its default. Some hosts send 0 for a skipped argument."""
    if type(value) is float or type(value) is int:
        return value == 0
    if is_range(value):
        filled = list(islice((cell for row in each_filled_row(value) for cell in row if not is_blank(cell)), 2))
        if len(filled) != 1:
            return not filled
        value = filled[0]
    if isinstance(value, str):
        return value.strip() == "0" or is_blank(value)
    return value is None or (not isinstance(value, bool) and not is_range(value) and value == 0)


def read_arguments(args: Sequence[Arg], values: Sequence[Cell], today: date | None) -> Inputs:
    inputs = {}
    for arg, value in zip(args, values, strict=True):
        if arg.default is not REQUIRED and (value is None or is_skipped(value)):
            inputs[arg.name] = arg.default
        else:
            inputs[arg.name] = arg.read(arg.name, value, today)
    return inputs


@dataclass(frozen=True)
class Function:
    name: str
    args: tuple[Arg, ...]
    help: str
    example: str  # a formula; a test evaluates it
    body: Callable[[Inputs], Result] = field(repr=False)
    date_position: int | None

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(f'[{a.name}]' if a.is_optional else a.name for a in self.args)})"

    @property
    def gives_one_value(self) -> bool:
        return self.body.__annotations__["return"] in (float, str)

    def __call__(self, *values: Cell) -> Result:
        """Cells in, cells out. Missing arguments at the end are blank."""
        if len(values) > len(self.args):
            raise InputError(f"{self.name} takes {len(self.args)} arguments and got {len(values)}: {self.signature}.")
        if not PLAIN.issuperset(map(type, values)):
            values = tuple(value if type(value) in PLAIN else as_cells(value) for value in values)
        values += (None,) * (len(self.args) - len(values))
        today = None
        if self.date_position is not None and (day := values[self.date_position]) is not None and not is_skipped(day):
            today = times.day("valuation_date", day)
        try:
            return _as_cells(self.body(read_arguments(self.args, values, today)))
        except (ArithmeticError, MemoryError) as error:
            raise too_extreme() from error


def _as_cells(result: Any) -> Any:
    if type(result) is str:
        return result
    if isinstance(result, list):
        return list(map(_as_cells, result))
    if result is None or isinstance(result, str):
        return "" if result is None else result
    if not math.isfinite(result):
        raise too_extreme()
    return float(result) + 0.0  # which also turns −0 into 0


FUNCTIONS: dict[str, Function] = {}


def worksheet(*args: Arg, example: str) -> Callable[[Callable[[Inputs], Result]], Callable[..., Any]]:
    """Declare a worksheet function. Its body gets the arguments already read; its docstring is its help."""

    def declare(body: Callable[[Inputs], Result]) -> Callable[..., Any]:
        names = [arg.name for arg in args]
        date_position = names.index("valuation_date") if "valuation_date" in names else None
        function = Function(body.__name__, args, " ".join((body.__doc__ or "").split()), example, body, date_position)
        FUNCTIONS[function.name] = function
        # xlwings reads the signature, so the public function needs the real parameters.
        parameters = ", ".join(f"{arg.name}=None" if arg.is_optional else arg.name for arg in args)
        source = f"def {function.name}({parameters}):\n    return _call({', '.join(names)})"
        scope: dict[str, Any] = {"_call": function, "__name__": body.__module__}
        exec(compile(source, f"<{function.name}>", "exec"), scope)
        public = scope[function.name]
        public.__doc__ = function.help
        return register_with_xlwings(public, {arg.name: arg.help for arg in args})

    return declare


def vba_name(name: str) -> str:
    """Of an argument. VBA keeps the word Input for itself."""
    return "input_label" if name == "input" else name


def register_with_xlwings(function: Callable[..., Any], helps: dict[str, str]) -> Callable[..., Any]:
    """Make `function` an xlwings UDF. Its server is always loaded first; anybody else is spared the import."""
    if (xlwings := sys.modules.get("xlwings")) is None:
        return function
    for name, text in helps.items():
        function = xlwings.arg(name, doc=text, ndim=2, err_to_str=True)(function)
    function = xlwings.func(category="xlcb")(function)
    for arg in function.__xlfunc__["args"]:
        arg["name"] = vba_name(arg["name"])
    return function
