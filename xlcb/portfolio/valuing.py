"""A book's figures, on every core or on a cluster."""

import math
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from xlcb.base.errors import InputError, check_choice
from xlcb.portfolio.book import Book
from xlcb.portfolio.measures import MEASURES, PER_UNIT, figures_of
from xlcb.portfolio.positions import Failure, Held, Position
from xlcb.portfolio.risk import moved
from xlcb.portfolio.rows import Row, Values, in_parallel

USUAL_MEASURES = ("price", "delta", "gamma", "vega")
_NO_QUANTITY = "position is blank, so it has no figures of a position, and spoils their totals; give it, or 0."


class Shift(NamedTuple):
    """A relative move of the share, or an absolute one of vol or spread, which stop at 0."""

    name: str
    size: float

    @property
    def figures(self) -> tuple[str, str]:
        """The names of a position's P&L under it."""
        return f"{self.name} {self.size:+g}", f"{self.name} {self.size:+g}, delta-hedged"


SHIFTS = (
    *(Shift("share", size) for size in (-0.3, -0.2, -0.1, -0.05, 0.05, 0.1, 0.2, 0.3)),
    *(Shift("vol", size) for size in (-0.05, -0.02, 0.02, 0.05)),
    *(Shift("spread", size) for size in (-0.005, 0.005, 0.01, 0.02)),
)


def _shifted(held: Held, shifts: Sequence[Shift]) -> Iterator[tuple[str, float]]:
    if (quantity := held.position.held) is None:
        raise InputError("position is blank, and the shifts need it; give the number of bonds held.")
    today, felt = held.priced.valuation, held.instrument.nature.moves
    markets = [moved(today.market, **{name: size * (name in felt)}) for name, size in shifts]
    for shift, market, price in zip(shifts, markets, held.priced.prices_in(markets), strict=True):
        change = max(price - today.price, -held.priced.dirty if held.instrument.nature.is_an_asset else -math.inf)
        hedged = change - today.delta * (market.spot - today.market.spot)
        yield from zip(shift.figures, (quantity * change, quantity * hedged), strict=True)


def _figures(measures: Sequence[str], shifts: Sequence[Shift], position: Position) -> tuple[Values, list[str]]:
    held = Held.of(position)
    values = figures_of(held, measures)
    values.update(_shifted(held, shifts) if shifts else ())
    return values, [*held.remarks, *(value.reason for value in values.values() if isinstance(value, Failure))]


def value(
    book: Book, measures: Sequence[str] = USUAL_MEASURES, shifts: Sequence[Shift] = (), scheduler: str | None = None
) -> Generator[Row]:
    """A row for each position, in order, as it is ready. One that cannot be valued fails alone."""
    measures = [measures] if isinstance(measures, str) else list(measures)
    for name in measures:
        check_choice("measures", name, MEASURES)
    names = [*measures, *(name for shift in shifts for name in shift.figures)]
    needs_quantities = book.has_quantities and not PER_UNIT.keys() >= set(measures)
    for position, found in in_parallel(partial(_figures, measures, shifts), book, len(book), scheduler):
        if isinstance(found, InputError):
            yield Row.failed(position, names, position.origin.failure(found))
        else:
            values, remarks = found
            yield Row(position, values, remarks + [_NO_QUANTITY] * (needs_quantities and position.quantity is None))
