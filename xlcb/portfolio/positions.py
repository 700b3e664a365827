"""One line of a book, with what is known of how it was read."""

from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from math import isnan
from typing import Any, NamedTuple

from xlcb.base.errors import InputError, check_amount, check_between, check_number, check_rate
from xlcb.base.frozen import frozen
from xlcb.portfolio.instrument import Instrument, Priced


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

    def __post_init__(self) -> None:
        if not isinstance(self.instrument, Failure) and not hasattr(self.instrument, "priced"):
            raise InputError(f"instrument is a {type(self.instrument).__name__}; give a MarkedBond.")
        check_number("quantity", self.quantity or 0.0)
        check_between("stock_position", self.stock_position, -1e15, 1e15)
        check_rate("funding", self.funding)
        for name, amount in (("base_fx", self.base_fx), ("split", self.split)):
            check_amount(name, 1.0 if amount is None else amount)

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
        return [*self.position.remarks, *self.priced.doubts()]

    @property
    def share_price(self) -> float:
        """In the position's currency."""
        return self.instrument.market.spot * self.instrument.market.fx

    @property
    def hedge_shares(self) -> float:
        """To sell against one unit."""
        return self.priced.valuation.delta / self.instrument.market.fx
