"""One line of a book, with what is known of how it was read."""

from collections.abc import Iterator, Mapping
from datetime import date
from enum import StrEnum
from math import isnan
from typing import Any, NamedTuple

from xlcb.base.errors import InputError, check_amount, check_between, check_number, check_rate
from xlcb.base.frozen import frozen
from xlcb.portfolio.instrument import CASH, CONVERTIBLE, FUTURE, SHARE, Instrument, Priced

_STATED, _MODELLED = 0.005, 0.1  # of a value: how far a file's may be from ours, and further if ours is the model's


class Source(StrEnum):
    TYPED = "typed"
    DEFAULT = "default"  # the manual's value for a blank
    ASSUMED = "assumed"  # one of two readings, or a stand-in for what was missing


class Failure(NamedTuple):
    """Why a position, or one of its figures, has no value."""

    reason: str
    error: InputError


class Origin(NamedTuple):
    """The table that a position came from."""

    name: str = ""
    hints: tuple[tuple[str, str], ...] = ()  # how a message may start, and what then helps to find the cell

    def failure(self, error: InputError) -> Failure:
        hint = next((hint for start, hint in self.hints if str(error).startswith(start)), "")
        return Failure(f"{error}{hint}", error.with_traceback(None))


@frozen
class Position:
    """A quantity of an instrument, and the shares that are held against it."""

    name: str
    instrument: Instrument | Failure
    quantity: float | None = None  # below 0 if short; NaN if it was no number, which fails only what needs it
    underlying: str = ""
    currency: str = ""
    base_fx: float | None = 1.0  # the base currency per unit of its own; None if that is not known
    stock_position: float = 0.0  # below 0 if short
    share_currency: str = ""  # if it is another
    funding: float = 0.0  # the yearly rate on its net cash
    split: float | None = None  # new shares per old, since the book before
    day: date | None = None
    tags: Mapping[str, Any] | None = None  # the cells of its row, by heading
    sources: Mapping[str, Source] | None = None  # by label, but for those that took their default
    remarks: tuple[str, ...] = ()  # what its user should check
    origin: Origin = Origin()
    stated_type: str = CONVERTIBLE.type  # for one that has failed
    groups: tuple[str, ...] = ()  # what else a scenario may apply to, such as its sector
    trade_price: float | None = None  # dirty, per unit, of any change in the quantity since the book before
    stated_value: float | None = None  # the market value in its file
    replaces: str = ""  # the name of a position in the book before, for which it was exchanged
    spot: float | None = None  # the share price in its row, if it has failed

    def __post_init__(self) -> None:
        if not isinstance(self.instrument, Failure) and not hasattr(self.instrument, "priced"):
            raise InputError(f"instrument is a {self.instrument.__class__.__name__}; give a MarkedBond, or a Share.")
        check_number("quantity", self.quantity or 0.0)
        check_between("stock_position", self.stock_position, -1e15, 1e15)
        check_rate("funding", self.funding)
        for name, amount in (("base_fx", self.base_fx), ("split", self.split)):
            check_amount(name, 1.0 if amount is None else amount)

    @property
    def type(self) -> str:
        return self.stated_type if isinstance(self.instrument, Failure) else self.instrument.nature.type

    @property
    def shares_held(self) -> float:
        """Its stock_position, and itself if it is a line of shares."""
        return self.stock_position + ((self.quantity or 0.0) if self.type == SHARE.type else 0.0)

    def source_of(self, label: str) -> Source:
        return (self.sources or {}).get(label, Source.DEFAULT)

    @property
    def held(self) -> float | None:
        """The quantity, for a figure that needs it."""
        if self.quantity is not None and isnan(self.quantity):
            raise InputError("position is not a number; give the number of bonds held, below 0 if short.")
        return self.quantity


class Held(NamedTuple):
    """A position whose instrument is being valued."""

    position: Position
    instrument: Instrument
    priced: Priced

    @classmethod
    def of(cls, position: Position) -> "Held":
        if isinstance(position.instrument, Failure):
            raise position.instrument.error
        return cls(position, position.instrument, position.instrument.priced())

    @property
    def remarks(self) -> list[str]:
        return [*self.position.remarks, *self._at_odds_with_its_file(), *self.priced.doubts()]

    def _at_odds_with_its_file(self) -> Iterator[str]:
        """The file's value may be clean or dirty, in either currency, and without its sign."""
        position, priced, nature = self.position, self.priced, self.instrument.nature
        if not (position.stated_value and position.held) or nature == FUTURE:
            return
        is_marked = priced.gap is not None or nature.type in (SHARE.type, CASH.type)
        allowed = _STATED * abs(priced.dirty) + (0.0 if is_marked else _MODELLED * abs(priced.dirty))
        allowed += _STATED * self.instrument.face * (not nature.is_counted_in_shares)
        prices = priced.dirty, priced.dirty - (priced.figure("accrued") or 0.0)
        stated = (abs(position.stated_value / position.held / fx) for fx in (1.0, position.base_fx or 1.0))
        if all(abs(abs(ours) - theirs) > allowed for theirs in stated for ours in prices):
            yield (
                f"market_value is {position.stated_value:,.0f} in the file, and {position.held * priced.dirty:,.0f} "
                "here; check the quantity, the price and any face or multiplier."
            )

    @property
    def share_price(self) -> float:
        """In the position's currency."""
        return self.instrument.market.spot * self.instrument.market.fx

    @property
    def hedge_shares(self) -> float:
        """To sell against one unit."""
        return self.priced.valuation.delta / self.instrument.market.fx
