"""From a table and its terms to a book of positions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

from udfs.books import holdings
from udfs.books.headings import OF_CONTRACTS, SHORTHANDS
from udfs.books.layers import Identity, Layers, find_leftovers
from udfs.books.lines import USED, read_line, read_straight_bond
from udfs.books.prices import Currencies, put_in_its_quote
from udfs.books.table import Table
from udfs.books.terms import Terms, read_terms
from udfs.books.types import check_type, stated_nature, type_of
from udfs.cells import times
from udfs.cells.headed import TOTALS, Row
from udfs.cells.headings import currency_in
from udfs.cells.names import key
from udfs.cells.numbers import bare_number
from udfs.cells.objects import as_cells, table_rows
from udfs.cells.values import Cell, is_blank, name_text
from udfs.declare import Inputs, is_skipped
from udfs.inputs import arguments as A
from udfs.inputs.reading import Line, Reading, read_sheet
from udfs.inputs.term_sheet import Sheet
from xlcb import InputError
from xlcb.base import limits
from xlcb.portfolio import Ascot, Book, Position
from xlcb.portfolio.instrument import ASCOT, BOND, CONVERTIBLE, FUTURE, OPTION, SHARE, Nature
from xlcb.portfolio.risk import some_of
from xlcb.portfolio.sums import warn_of

_PRICES = "market_price", "spot"  # of a line of shares
_CONVERSION = "conversion_price", "conversion_ratio"


class TablePositions:
    """A table's positions, read afresh on each pass. `today` and `given` serve the rows that have no such input."""

    def __init__(self, table: Table, terms: Terms, today: date | None = None, given: Inputs | None = None) -> None:
        self.table, self._terms, self.today, self._given = table, terms, today, given or {}
        self._shares: dict[tuple[str, str], tuple[Cell, str]] = {}  # by day and name: a line's price and currency
        has_any_to_find = terms or not table.positions.keys().isdisjoint(("underlying", "currency", "type"))
        self.layers = Layers(terms, self._survey() if has_any_to_find else ())
        self.has_base_fx = "base_fx" in table.positions or any("base_fx" in sheet for sheet in terms.values())
        self.lacks_a_base = len(self.layers.currencies) > 1 and not self.has_base_fx
        in_terms = any("position" in sheet or "nominal" in sheet for sheet in terms.values())
        self.has_quantities = table.has_quantities or in_terms
        self._doubts = tuple(table.doubts())
        self._worded = [
            j for j, column in enumerate(table.columns) if column.heading and column.label in (None, "type")
        ]

    def __len__(self) -> int:
        return self.table.count

    def __iter__(self) -> Iterator[Position]:
        context, hedged = self.table.context.copy(), set[str]()
        return (context.run(self._position, row, number, hedged) for number, row in enumerate(self.table, start=1))

    def book(self) -> Book:
        return Book(self, self.layers.base_currency, self.has_quantities, self.table.notes())

    def _survey(self) -> Iterator[tuple[Identity, bool]]:
        """Each row, and whether it has a rate. The price on a line of shares is kept for the rows that have none."""
        table = self.table
        for number, row in enumerate(table, start=1):
            identity = self._identity(row, number)
            if identity.nature == SHARE and (priced := [name for name in _PRICES if table.text(row, name)]):
                price = row[table.positions[priced[0]]], identity.currency
                self._shares.setdefault(self._share_key(identity, row), price)
            yield identity, bool(table.text(row, "rate"))

    def _share_key(self, identity: Identity, row: Row) -> tuple[str, str]:
        return self.table.text(row, "valuation_date"), identity.underlying.casefold()

    def _name(self, row: Row) -> str:
        cell = row[self.table.positions["name"]] if "name" in self.table.positions else None
        return "" if is_blank(cell) else name_text(cell)

    def _identity(self, row: Row, number: int) -> Identity:
        text, name = partial(self.table.text, row), self._name(row) or str(number)
        nature, underlying = stated_nature(text("type"), text("kind")), text("underlying")
        if nature in (SHARE, FUTURE):
            underlying = underlying or text("ticker") or name
        return Identity(name, underlying, text("currency"), nature).with_own(self._terms)

    def _groups(self, row: Row) -> tuple[str, ...]:
        """What else a scenario may apply to: the words that it carries, such as its sector."""
        words = (cell.strip() for j in self._worded if isinstance(cell := row[j], str))
        return tuple([word for word in words if word and word.upper() not in self.layers.currencies])

    def _position(self, row: Row, number: int, hedged: set[str]) -> Position:
        """`hedged` has the names whose shares in the terms an earlier lot has taken."""
        table, identity = self.table, self._identity(row, number)
        known: dict[str, Any] = {
            "name": identity.name, "underlying": identity.underlying, "currency": identity.code,
            "tags": dict(zip(table.tags, row, strict=False)), "origin": table.origin, "groups": self._groups(row),
            "replaces": table.text(row, "replaces"),
        }  # fmt: skip
        try:
            line = self._line(identity, row, known)
            if "stock_position" in self._terms.get(identity.own_name, {}):
                lot = f"{identity.name.casefold()} {line.day}"
                known |= {"stock_position": 0.0} if lot in hedged else {}
                hedged.add(lot)
            if "base_fx" not in line.values and (self.has_base_fx or self.lacks_a_base):
                known["base_fx"] = None
            return line.position(**known)
        except InputError as error:
            known |= {"base_fx": None, "day": self._day(row), "spot": self._spot(identity, row)}
            known["stated_type"] = type_of(table.text(row, "type"), identity.nature)
            return Position(instrument=table.origin.failure(error), **known)

    def _spot(self, identity: Identity, row: Row) -> float | None:
        """Of a row that has failed. If it has matured, this is what its shares were worth."""
        text = partial(self.table.text, row)
        spot = bare_number(row[self.table.positions["spot"]]) if text("spot") else None
        in_pence = Currencies(self.table.by_label, identity.currency, text("share_currency")).in_pence
        return spot / (100 if in_pence else 1) if spot and spot > 0 else None

    def _day(self, row: Row) -> date | None:
        """The row's own, if it has a column of them, or else that of the book."""
        if "valuation_date" not in self.table.positions or not self.table.text(row, "valuation_date"):
            return self.today
        with suppress(InputError):
            return times.day("valuation_date", self.table.cell(row, "valuation_date"))
        return None

    def _nature(self, identity: Identity, row: Row) -> tuple[Nature, list[str]]:
        """And any remark on its type. A bond is a convertible if it has the terms of one."""
        if not (word := self.table.text(row, "type")):
            return identity.nature, []
        cells = (row[self.table.positions[label]] for label in _CONVERSION if self.table.text(row, label))
        converts = not all(map(is_skipped, cells)) or self.layers.has(identity, *_CONVERSION)
        return CONVERTIBLE if identity.nature == BOND and converts else identity.nature, check_type(word, converts)

    def _line(self, identity: Identity, row: Row, known: dict[str, Any]) -> Line:
        """It adds to `known` the fields of the position that it finds."""
        table, (nature, doubts) = self.table, self._nature(identity, row)
        used, share_code = USED.get(nature), table.text(row, "share_currency")
        cells, guesses = table.sheet(row, used | set(SHORTHANDS) if used and nature == BOND else used)
        if nature in (CONVERTIBLE, ASCOT, OPTION) and "spot" not in cells and not self.layers.has(identity, "spot"):
            spot, code = self._shares.get(self._share_key(identity, row), (None, ""))
            cells |= {} if spot is None else {"spot": [("spot", [spot])]}
            share_code = share_code or code
        if nature == OPTION and (kind := re.search(r"\b(put|call)", table.text(row, "type").lower())):
            cells.setdefault("kind", [("kind", [kind[1]])])
        currencies = Currencies(table.by_label, identity.currency, share_code)
        unit = 0.01 if currencies.in_pence else 1.0
        guesses |= currencies.align(cells)
        sheet, from_terms = self.layers.laid_over(identity, cells, used.__contains__ if used else _is_a_bonds)
        if nature.is_a_bond:
            reading: Line = self._bond(nature, table.text(row, "type"), identity, sheet, currencies)
            known["share_currency"] = currency_in(share_code)[0] if nature.has_a_share else ""
        else:
            reading = read_line(nature, sheet, self.today, self._given, unit)
            if currency_in(share_code)[0] not in ("", identity.code) and nature.has_a_share and identity.code:
                raise InputError(f"currency is {identity.code}, but its share is in {share_code}; give the share's.")
        reading.remarks[:0] = [*self._doubts, *doubts, *from_terms]
        for label, remark in guesses.items():
            reading.assume(label, remark)
        holdings.apply_side(reading, table.text(row, "side"))
        known["stated_value"] = holdings.stated_value(reading, table, row)
        known["trade_price"] = holdings.trade_price(reading, table, row, unit)
        holdings.note_gaps(reading, table, identity._asdict() | {"name": self._name(row)})
        if key(identity.name) in TOTALS:  # it has a maturity, so it may be an issuer's name
            reading.remarks.append("its name is that of a row of totals; delete it if it is one.")
        if self.today and reading.day != self.today:
            reading.remarks.append(f"valuation_date is {reading.day}, in a book of {self.today}; take one out.")
        reading.day = self._day(row) or reading.day
        return reading

    def _bond(
        self, nature: Nature, type_word: str, identity: Identity, sheet: Sheet, currencies: Currencies
    ) -> Reading:
        if "type" in self.table.positions and sheet.keys() >= {"position", "nominal", "face"}:
            del sheet["nominal"]  # the column is there for the swaps, and for a bond it repeats what others say
        if nature == BOND:
            reading = read_straight_bond(sheet, self.today, self._given, identity.name)
        else:
            reading = read_sheet(sheet, self.today, self._given, currencies.in_pence)
            currencies.check(reading)
        put_in_its_quote(reading, sheet, self.table.by_label.get("market_price"))
        is_shared = partial(self.layers.has, identity._replace(name=""))
        if set(reading.case.missing) - {
            reading.case.calibrate
        }:  # a type that is not known is then no convertible after all
            check_type(type_word, converts=False)
        if nature == ASCOT:
            reading.case = Ascot(*reading.case)
        elif reading.case.recall and reading.quantity and not is_shared("recall_spread"):
            reading.assume("type", "it has a recall_spread, but is held as the bond; for the ASCOT, give that type.")
        return reading


def _is_a_bonds(label: str) -> bool:
    return label not in OF_CONTRACTS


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
