"""Which rows of the terms serve each bond. The nearest wins: its name, its row, its share, its currency, and *."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from udfs.books.terms import EVERY_BOND, Terms, Unread
from udfs.cells.headings import currency_in
from udfs.cells.numbers import bare_number
from udfs.cells.values import name_text
from udfs.inputs.term_sheet import TWINS, Sheet, changed, overridden
from xlcb import InputError
from xlcb.market.currencies import ROUGHLY_IN_DOLLARS
from xlcb.portfolio.instrument import CASH, CONVERTIBLE, FUTURE, SHARE, Nature
from xlcb.portfolio.risk import some_of

_MOST_COMPARED = 50  # leftover names, with each row's
_NEAR_NAME = 0.65  # as difflib measures it: one letter in three may differ
_OF_A_CURRENCY = frozenset(("rate", "base_fx", "funding", "compounding", "interpolation"))
_OF_THE_DAY = frozenset(("spot", "market_price", "position", "nominal", "stock_position", "valuation_date"))
_WITHOUT_RATES = SHARE, FUTURE, CASH
_TWINS_OF = {label: twins for twins in TWINS for label in twins}


class Identity(NamedTuple):
    """What a row of a book is known by. Its underlying and its currency may be blank."""

    name: str
    underlying: str
    currency: str
    nature: Nature = CONVERTIBLE

    def with_own(self, terms: Terms) -> "Identity":
        """The terms under a bond's name may say what its share and its currency are."""
        own = terms.get(self.name.casefold(), {})
        said = {label: name_text(own[label][0][1][0]) for label in ("underlying", "currency") if label in own}
        underlying, currency = said.get("underlying", self.underlying), said.get("currency", self.currency)
        return Identity(self.name, underlying, currency, self.nature)

    @property
    def own_name(self) -> str:
        """In lower case. A line that is named for its share or its currency has their terms, and none of its own."""
        name = self.name.casefold()
        is_borrowed = self.nature in _WITHOUT_RATES and name in (self.underlying.casefold(), self.code.casefold())
        return "" if is_borrowed else name

    @property
    def code(self) -> str:
        """Of its currency, with pence as pounds."""
        return currency_in(self.currency)[0] if self.currency else ""


def _is_in(label: str, sheet: Sheet) -> bool:
    return not sheet.keys().isdisjoint(_TWINS_OF.get(label, (label,)))


def _is_spare(key: str, terms: Terms) -> bool:
    """A file may keep the curves of currencies that are not held today."""
    return bool(re.fullmatch("[a-z]{3}", key) and terms[key]) and terms[key].keys() <= _OF_A_CURRENCY


class Layers:
    def __init__(self, terms: Terms, rows: Iterable[tuple[Identity, bool]]) -> None:
        """Each row comes with whether it has a rate of its own."""
        self._terms, self._bonds = terms, set[str]()
        self.currencies, self.used, self.has_underlyings = set[str](), {EVERY_BOND}, False
        self.leftovers: Sequence[str] = ()  # names in the terms that no row goes by, here or in the run's other books
        self._overriding = dict[str, None]()  # labels of a bond's name that replaced its own cells
        self._hidden, self._applied = set[tuple[str, str]](), set[tuple[str, str]]()  # names and their labels
        without_a_rate = set[Identity]()
        for row, has_rate in rows:
            name, underlying, currency = row.own_name, row.underlying.casefold(), row.code.casefold()
            self._bonds.update([name] if name in terms else [])
            self.used.update(key for key in (name, underlying, currency) if key in terms)
            self.has_underlyings |= bool(underlying)
            self.currencies.update(filter(None, [row.code]))
            if not (has_rate or "rate" in terms.get(name, {}) or row.nature in _WITHOUT_RATES):
                without_a_rate.add(Identity("", underlying if underlying in terms else "", row.currency))
        self._on_one_rate = {
            row.code
            for row in without_a_rate
            if row.code and not any("rate" in terms[key] for key in self._shared(row))
        }
        spare = (key.upper() for key in terms.keys() - self.used if _is_spare(key, terms))
        self._unknown = sorted(code for code in spare if code not in ROUGHLY_IN_DOLLARS)
        for key in self.used - self._bonds:
            if "stock_position" in terms.get(key, {}):
                raise InputError(
                    f"terms has a stock_position for {key}, which each of its bonds would count; give it by bond."
                )

    @property
    def base_currency(self) -> str:
        """The one whose base_fx is 1 in the terms, if any."""
        ones = (
            key for key, sheet in self._terms.items() if bare_number(sheet.get("base_fx", [("", [0])])[0][1][0]) == 1
        )
        return next((key.upper() for key in ones if re.fullmatch("[a-z]{3}", key) and key not in self._bonds), "")

    def _shared(self, row: Identity) -> list[str]:
        """Its share and its currency, if they have terms. A name that is a bond's stays that bond's."""
        keys = row.underlying.casefold(), row.code.casefold()
        return [key for key in keys if key in self._terms and key not in self._bonds]

    def _mistaken(self, row: Identity) -> Iterator[str]:
        """A name in the terms that may have been meant for this row, which has none."""
        for key in dict.fromkeys(map(str.casefold, (row.name, row.underlying))) if self.leftovers else ():
            if key and key not in self._terms:
                longer_or_shorter = [name for name in self.leftovers if name.startswith(key) or key.startswith(name)]
                for name in get_close_matches(key, self.leftovers, 1, _NEAR_NAME) or longer_or_shorter[:1]:
                    yield f"terms has rows for {name}, which no bond goes by; if they are for {key}, mend the name."

    def has(self, row: Identity, *labels: str) -> bool:
        """Whether the terms give it any of them."""
        sheets = (self._terms.get(key, {}) for key in (row.own_name, *self._shared(row), EVERY_BOND))
        return any(label in sheet for sheet in sheets for label in labels)

    def laid_over(self, row: Identity, cells: Sheet, is_used: Callable[[str], bool]) -> tuple[Sheet, list[str]]:
        """The row's whole term sheet, and what is doubtful about where its parts came from."""
        own, shared, doubts = self._terms.get(row.own_name, {}), self._shared(row), list(self._mistaken(row))
        for sheet in (own, *(self._terms[key] for key in shared)):
            if isinstance(sheet, Unread):
                raise type(sheet.error)(*sheet.error.args) from sheet.error.__cause__
        own = {label: lines for label, lines in own.items() if is_used(label)}
        in_cells = {twin for label in cells for twin in _TWINS_OF.get(label, (label,))}
        for label in filter(in_cells.__contains__, own):
            self._overriding[f"{label} of {row.name}"] = None
            if label in _OF_THE_DAY:
                doubts.append(f"{label} is in the row and in the terms, which win; take it out of one.")
        sheet = overridden(cells, own)
        for key in (*shared, *([EVERY_BOND] if EVERY_BOND in self._terms else [])):
            layer = {label: lines for label, lines in self._terms[key].items() if is_used(label)}
            for label, lines in layer.items():
                (self._hidden if _is_in(label, sheet) else self._applied).add((key, label))
                if len(lines) > 1 and key != EVERY_BOND and label in in_cells and not _is_in(label, own):
                    doubts.append(f"{label} of {key.upper()} in the terms gives way to the row's one figure; keep one.")
            sheet = overridden(layer, sheet)
        has_a_rate = any("rate" in place for place in (cells, own, *(self._terms[key] for key in shared)))
        if not has_a_rate and is_used("rate") and row.code and len(self._on_one_rate) > 1:
            doubts.append(f"rate is one for {' and '.join(sorted(self._on_one_rate)[:6])}; give each its own in terms.")
        if self._unknown and row.code.casefold() not in self._terms:
            doubts.append(f"terms has rows for {some_of(self._unknown)}, which no bond goes by; mend or remove them.")
        if (share := row.underlying.casefold()) in self._bonds and share != row.own_name:
            doubts.append(
                f"terms for {row.underlying} went to the bond of that name, and not to its share; rename one."
            )
        return changed(sheet, {}), doubts

    def notes(self) -> Iterator[str]:
        """What gave way to something else, in the rows so far."""
        if self._overriding:
            yield f"taken from the terms, and not from the book: {some_of(list(self._overriding))}"
        if idle := sorted(f"{label} of {key.upper()}" for key, label in self._hidden - self._applied):
            yield f"terms not used, as each bond has its own: {some_of(idle)}"


def find_leftovers(terms: Terms, books: Sequence[Layers]) -> list[str]:
    """The names in the terms that no book goes by, such as a sold bond's. Each book is told of them."""
    used = {key for layers in books for key in layers.used}
    leftovers = [key for key in terms if key not in used and not _is_spare(key, terms)]
    for layers in books:
        layers.leftovers = leftovers[:_MOST_COMPARED]
    return leftovers
