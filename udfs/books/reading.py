"""From a table and its terms to a book of positions."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from udfs.books import holdings
from udfs.books.layers import Identity, Layers, find_leftovers
from udfs.books.prices import Currencies, put_in_its_quote
from udfs.books.table import Table
from udfs.books.terms import Terms, read_terms
from udfs.cells import times
from udfs.cells.headed import TOTALS, Row
from udfs.cells.headings import currency_in
from udfs.cells.names import key
from udfs.cells.objects import as_cells, table_rows
from udfs.cells.values import is_blank, name_text
from udfs.declare import Inputs
from udfs.inputs import arguments as A
from udfs.inputs.reading import Reading, read_sheet
from xlcb import InputError
from xlcb.base import limits
from xlcb.portfolio import Book, Position
from xlcb.portfolio.risk import some_of
from xlcb.portfolio.sums import warn_of


class TablePositions:
    """A table's positions, read afresh on each pass. `today` and `given` serve the rows that have no such input."""

    def __init__(self, table: Table, terms: Terms, today: date | None = None, given: Inputs | None = None) -> None:
        self.table, self._terms, self.today, self._given = table, terms, today, given or {}
        has_any_to_find = terms or not table.positions.keys().isdisjoint(("underlying", "currency"))
        rows = enumerate(table if has_any_to_find else (), start=1)
        self.layers = Layers(terms, ((self._identity(row, k), bool(table.text(row, "rate"))) for k, row in rows))
        self.has_base_fx = "base_fx" in table.positions or any("base_fx" in sheet for sheet in terms.values())
        self.lacks_a_base = len(self.layers.currencies) > 1 and not self.has_base_fx
        in_terms = any("position" in sheet or "nominal" in sheet for sheet in terms.values())
        self.has_quantities = table.has_quantities or in_terms
        self._doubts = tuple(table.doubts())

    def __len__(self) -> int:
        return self.table.count

    def __iter__(self) -> Iterator[Position]:
        context, hedged = self.table.context.copy(), set[str]()
        return (context.run(self._position, row, number, hedged) for number, row in enumerate(self.table, start=1))

    def book(self) -> Book:
        return Book(self, self.layers.base_currency, self.has_quantities, self.table.notes())

    def _name(self, row: Row) -> str:
        cell = row[self.table.positions["name"]] if "name" in self.table.positions else None
        return "" if is_blank(cell) else name_text(cell)

    def _identity(self, row: Row, number: int) -> Identity:
        underlying, currency = self.table.text(row, "underlying"), self.table.text(row, "currency")
        return Identity(self._name(row) or str(number), underlying, currency).with_own(self._terms)

    def _position(self, row: Row, number: int, hedged: set[str]) -> Position:
        """`hedged` has the names whose shares in the terms an earlier lot has taken."""
        table, identity = self.table, self._identity(row, number)
        known: dict[str, Any] = {
            "name": identity.name, "underlying": identity.underlying, "currency": identity.code,
            "share_currency": currency_in(table.text(row, "share_currency"))[0],
            "tags": dict(zip(table.tags, row, strict=False)), "origin": table.origin,
        }  # fmt: skip
        try:
            reading = self._reading(identity, row)
            if "stock_position" in self._terms.get(identity.name.casefold(), {}):
                lot = f"{identity.name.casefold()} {reading.day}"
                known |= {"stock_position": 0.0} if lot in hedged else {}
                hedged.add(lot)
            if "base_fx" not in reading.values and (self.has_base_fx or self.lacks_a_base):
                known["base_fx"] = None
            return reading.position(**known)
        except InputError as error:
            return Position(instrument=table.origin.failure(error), base_fx=None, day=self._day(row), **known)

    def _day(self, row: Row) -> date | None:
        """The row's own, if it has a column of them, or else that of the book."""
        if "valuation_date" not in self.table.positions or not self.table.text(row, "valuation_date"):
            return self.today
        with suppress(InputError):
            return times.day("valuation_date", self.table.cell(row, "valuation_date"))
        return None

    def _reading(self, identity: Identity, row: Row) -> Reading:
        table = self.table
        doubts, (cells, guesses) = holdings.check_type(table.text(row, "type")), table.sheet(row)
        currencies = Currencies(table.by_label, identity.currency, table.text(row, "share_currency"))
        guesses |= currencies.align(cells)
        sheet, from_terms = self.layers.laid_over(identity, cells)
        reading = read_sheet(sheet, self.today, self._given, currencies.in_pence)
        reading.remarks[:0] = [*self._doubts, *doubts, *from_terms]
        for label, remark in guesses.items():
            reading.assume(label, remark)
        currencies.check(reading)
        put_in_its_quote(reading, sheet, table.by_label.get("market_price"))
        holdings.apply_side(reading, table.text(row, "side"))
        holdings.check_market_value(reading, table, row)
        holdings.note_gaps(reading, table, identity._asdict() | {"name": self._name(row)})
        if key(identity.name) in TOTALS:  # it has a maturity, so it may be an issuer's name
            reading.remarks.append("its name is that of a row of totals; delete it if it is one.")
        if self.today and reading.day != self.today:
            reading.remarks.append(f"valuation_date is {reading.day}, in a book of {self.today}; take one out.")
        reading.day = self._day(row) or reading.day
        return reading


def leftover_notes(terms: Terms, books: Sequence[TablePositions]) -> list[str]:
    """Call it before the positions are read, since those with a name like a leftover's are flagged."""
    leftovers = find_leftovers(terms, [book.layers for book in books])
    return [f"check the terms: no bond goes by {some_of(leftovers)}, so their rows are not used"] if leftovers else []


def read_book(
    table: Any,
    terms: Any = None,
    rate: Any = None,
    valuation_date: Any = None,
    columns: Mapping[str, str] | None = None,
) -> Book:
    """A table of bonds, with the other arguments as CB_BOOK takes them. `columns` gives our name for a heading."""
    rows = table_rows(table)
    today = None if valuation_date is None else times.day("valuation_date", as_cells(valuation_date))
    given = {} if rate is None else {"rate": A.RATE.read("rate", as_cells(rate), today)}
    schedules = {} if terms is None else read_terms("terms", as_cells(terms), limits.FILE_ROWS)
    positions = TablePositions(Table(lambda: rows, limits.FILE_ROWS, columns), schedules, today, given)
    warn_of(leftover_notes(schedules, [positions]))
    return positions.book()
