"""Positions together, and the doubts that only show between them."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Protocol

from xlcb.market.currencies import ROUGHLY_IN_DOLLARS
from xlcb.portfolio.instrument import FUTURE
from xlcb.portfolio.positions import Failure, Position

_SAME = 1e-3  # two prices that differ by less than this fraction are one


class Positions(Protocol):
    """A list, or a table that is read afresh on each pass."""

    def __iter__(self) -> Iterator[Position]: ...

    def __len__(self) -> int: ...


class Book:
    """`notes` tell how the whole book was read. Without quantities, P&L is that of one of each instrument."""

    def __init__(
        self,
        positions: Positions | Collection[Position],
        base_currency: str = "",
        has_quantities: bool | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self._positions, self.base_currency, self.notes = positions, base_currency, tuple(notes)
        if has_quantities is None:
            has_quantities = any(position.quantity is not None for position in positions)
        self.has_quantities = has_quantities

    def __len__(self) -> int:
        return len(self._positions)

    def __iter__(self) -> Iterator[Position]:
        """Each position, with a remark if it is at odds with an earlier one."""
        earlier = _Earlier(self.base_currency)
        for position in self._positions:
            found = () if isinstance(position.instrument, Failure) else tuple(earlier.doubts(position))
            yield replace(position, remarks=(*position.remarks, *found)) if found else position


class _Earlier:
    """What the rows so far have said, day by day."""

    def __init__(self, base_currency: str) -> None:
        self._lots = set[int]()
        self._spots: dict[tuple[date | None, str], tuple[float, str]] = {}
        self._rates: dict[tuple[date | None, str], float] = {}
        self._bases: dict[date | None, str] = {}
        self._anchor = (base_currency, 1.0) if base_currency in ROUGHLY_IN_DOLLARS else None

    def doubts(self, position: Position) -> Iterator[str]:
        assert not isinstance(position.instrument, Failure)
        name, day, share, spot = position.name, position.day, position.underlying, position.instrument.market.spot
        if position.quantity:
            if (lot := hash((day, name.casefold(), position.quantity))) in self._lots:
                yield "an earlier row has the same name and position, and both are counted; delete one if it is a copy."
            self._lots.add(lot)
        if share and position.instrument.nature.has_a_share and position.instrument.nature != FUTURE:
            first, owner = self._spots.setdefault((day, share.casefold()), (spot, name))
            if abs(spot / first - 1) > _SAME:
                yield f"spot is {spot:.6g}, but {first:.6g} for {owner}, which is also on {share}; give one price."
        if position.base_fx and position.currency:
            first = self._rates.setdefault((day, position.currency), position.base_fx)
            if abs(position.base_fx / first - 1) > _SAME:
                yield f"base_fx is {position.base_fx:.6g}, but {first:.6g} in an earlier row in {position.currency}."
            elif (
                position.base_fx == 1 and (base := self._bases.setdefault(day, position.currency)) != position.currency
            ):
                yield f"base_fx is 1 for both {base} and {position.currency}, so they are added as one; mend either."
            elif position.currency in ROUGHLY_IN_DOLLARS:
                yield from self._unlikely(position.currency, position.base_fx)

    def _unlikely(self, currency: str, base_fx: float) -> Iterator[str]:
        """A rate of exchange that is upside down, or per hundred."""
        self._anchor = other, its_fx = self._anchor or (currency, base_fx)
        given, usual = math.log(base_fx / its_fx), math.log(ROUGHLY_IN_DOLLARS[currency] / ROUGHLY_IN_DOLLARS[other])
        if abs(given - usual) > math.log(1.5 if given * usual < 0 else 30):
            yield (
                f"base_fx makes 1 {currency} worth {math.exp(given):.4g} {other}; give the base currency per unit of "
                "the bond's."
            )
