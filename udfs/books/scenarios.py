"""A table of scenarios: rows of a name or a date, what they apply to, and moves of the market."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any
from unicodedata import normalize

import numpy as np

from udfs.books.layers import EVERY_BOND
from udfs.cells import times
from udfs.cells.headed import NOTES, HeadedTable, Row, header_position, is_no_value, top_rows
from udfs.cells.headings import RATE_UNITS, Heading, currency_in, heading_of
from udfs.cells.names import Names, key
from udfs.cells.numbers import Percent, bare_number, signed
from udfs.cells.objects import table_rows
from udfs.cells.values import Cell, is_blank, name_text
from xlcb import InputError, OutOfRange
from xlcb.base import limits
from xlcb.portfolio import Scenarios
from xlcb.portfolio.risk import MOVES
from xlcb.portfolio.sums import ALL

_COLUMNS = Names(
    ("scenario", "date", "applies to", "note", *MOVES),
    {
        "scenario": "name", "applies to": "underlying,currency,ccy,for,scope", "share": "spot,stock,equity,share price",
        "vol": "volatility", "spread": "credit spread,credit", "rate": "rates", "note": NOTES,
        "days": "day,time,horizon", "borrow": "borrow fee", "cheapening": "cheapen", "spread times": "spread multiple",
    },
)  # fmt: skip
_EVERYTHING = EVERY_BOND, ALL, "allbonds", "every", "everything"
# A move without a unit that is this large was more likely typed in percent: for a day's mean, and in any scenario.
_UNLIKELY = {"share": (0.15, 1.0), "vol": (0.1, 0.75), "spread": (0.02, 0.25), "rate": (0.01, 0.1), "fx": (0.05, 1.0)}
_UNLIKELY["borrow"] = (0.05, 0.45)
_OWN_UNITS = {"days": ("days",), "cheapening": ("%", "% of"), "spread times": ()}  # of the moves that are no rates


def _label_of(heading: Cell) -> str | None:
    return _COLUMNS.find(heading_of(heading).stem)


def _move(name: str, label: str, heading: Heading, cell: Cell) -> float:
    text = cell.strip() if isinstance(cell, str) else ""
    if text.startswith("(") and text.endswith(")") and text[1] not in "+-":
        return -_move(name, label, heading, text[1:-1])
    if label in _UNLIKELY:
        return signed(f"{name}: {label}", heading.rate(cell))
    if isinstance(cell, Percent) or text.endswith("%"):  # which of points is a point, and of a multiple a hundredth
        return signed(f"{name}: {label}", cell) * (100 if label == "cheapening" else 1)
    return signed(f"{name}: {label}", cell)


class ScenarioTable:
    """`rows` gives them afresh each time. With a column of dates they are a history."""

    def __init__(self, name: str, rows: Callable[[], Iterable[Row]]) -> None:
        self._name, top = name, top_rows(rows())
        if not top:
            raise self._no_table()
        if (at := header_position(top, _label_of, 2)) is None:
            at = header_position(top, _label_of, 1) or 0  # whose headings are then refused by name
        table = HeadedTable(rows, at, lambda heading: _label_of(heading) in MOVES)
        self._places = self._places_of(table.header)
        self._headings = {label: self._heading(table, label) for label in MOVES if label in self._places}
        self._is_history, name_at = "date" in self._places, self._places.get("scenario")
        read = [j for label, j in self._places.items() if label in (*MOVES, "date")]
        self._rows = list(table.body(read, name_at, None, may_be_a_name_alone=not self._is_history))
        headed = set(self._places.values())
        if not self._rows:
            raise self._no_table()
        if any(not is_blank(cell) for row in self._rows for j, cell in enumerate(row) if j not in headed):
            raise InputError(f"{name} has values under no heading; name that column, or clear it.")
        self.notes = table.notes()
        self._remarks = ["more rows follow under another header, and were left out."] * bool(table.next_header)

    def _no_table(self) -> InputError:
        return InputError(
            f"{self._name} needs a header and rows under it: scenario or date, perhaps applies to, and any of "
            f"{', '.join(MOVES)}, each once."
        )

    def _places_of(self, header: Row) -> dict[str, int]:
        filled = [(j, heading_of(cell).stem) for j, cell in enumerate(header) if not is_blank(cell)]
        labelled = [(_COLUMNS(f"{self._name}: a heading", stem), j) for j, stem in filled]
        places = {f"note {j}" if label == "note" else label: j for label, j in labelled}
        if len(places) < len(filled) or ("scenario" in places) == ("date" in places) or not places.keys() & MOVES:
            raise self._no_table()
        return places

    def _heading(self, table: HeadedTable, label: str) -> Heading:
        j = self._places[label]
        unit = table.units[j] if j < len(table.units) else None
        heading = heading_of(table.header[j], None if is_blank(unit) else f"({str(unit).strip('()[]')})")
        if label not in _UNLIKELY:
            return heading.check(self._name, _OWN_UNITS[label])
        for title in map(heading_of, table.titles):
            if (
                title.units & {"%", "bp"}
                and heading.units.isdisjoint(RATE_UNITS)
                and len(self._places.keys() & MOVES) > 1
            ):
                raise InputError(f"{self._name} has the title {title.text!r}; put each column's unit in its heading.")
            heading = heading.or_else(title, RATE_UNITS)
        return heading.check(self._name, RATE_UNITS)

    def _names(self) -> list[str | date]:
        """One for each row."""
        cells = [row[self._places["date" if self._is_history else "scenario"]] for row in self._rows]
        if self._is_history:
            name, orders = f"{self._name}: a date", set(map(times.order_shown, cells))
            days = {cell: times.day(name, times.settled(name, cell, orders)) for cell in dict.fromkeys(cells)}
            return [days[cell] for cell in cells]
        if any(map(is_blank, cells)):
            raise InputError(f"{self._name} has a row with no scenario; name it on each of its rows.")
        spellings: dict[str, str] = {}
        return [
            spellings.setdefault(normalize("NFKC", text).casefold().rstrip("."), text) for text in map(name_text, cells)
        ]

    def _scope(self, row: Row) -> str:
        cell = row[self._places["applies to"]] if "applies to" in self._places else None
        if is_no_value(cell) or key(text := name_text(cell)) in _EVERYTHING:
            return ALL
        code, is_in_hundredths = currency_in(text)
        return (code if is_in_hundredths else text).casefold()

    def _unlikely(self, label: str) -> list[str]:
        cells = () if self._headings[label].units else (row[self._places[label]] for row in self._rows)
        sizes = [abs(size) for cell in cells if (size := bare_number(cell))]
        for_a_day, for_any = _UNLIKELY[label]
        if not sizes or (max(sizes) < for_any and (not self._is_history or sum(sizes) < for_a_day * len(sizes))):
            return []
        return [f"{label} has moves of up to {max(sizes):.0%}; if they are in percent, head it {label} (%)."]

    def scenarios(self) -> Scenarios:
        names, scopes = self._names(), list(map(self._scope, self._rows))
        order = {name: k for k, name in enumerate(dict.fromkeys(names))}
        limits.check_size(f"{self._name}: the count of scenarios", len(order), limits.SCENARIOS, "use fewer")
        count = len(set(scopes)) * len(order)
        limits.check_size(f"{self._name}: its scenarios times its names", count, limits.SCENARIO_MOVES, "use fewer")
        moves: dict[str, dict[str, np.ndarray]] = defaultdict(lambda: defaultdict(lambda: np.full(len(order), np.nan)))
        for name, scope, row in zip(names, scopes, self._rows, strict=True):
            for label, heading in self._headings.items():
                if not is_no_value(cell := row[self._places[label]]):
                    if not np.isnan(moves[scope][label][order[name]]):
                        raise InputError(f"{self._name}, {name}: {label} is given twice for the same names; keep one.")
                    moves[scope][label][order[name]] = _move(f"{self._name}, {name}", label, heading, cell)
        remarks = [
            *self._remarks,
            *(text for label in self._headings if label in _UNLIKELY for text in self._unlikely(label)),
        ]
        try:
            return Scenarios(list(order), moves, remarks)
        except OutOfRange as error:
            raise OutOfRange(f"{self._name}, {error} A cell or a heading may have a unit, such as % or bp.") from None


def read_scenarios(table: Any) -> Scenarios:
    """A table with the columns of a scenarios file."""
    rows = table_rows(table)
    return ScenarioTable("scenarios", lambda: rows).scenarios()
