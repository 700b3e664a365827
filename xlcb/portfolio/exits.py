"""How a position left a book between two days: it matured, was converted or exchanged, or else was sold."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from xlcb.base.errors import InputError
from xlcb.market.curves import SAME_TIME
from xlcb.market.day_counts import years_between
from xlcb.portfolio.convertible import MarkedBond
from xlcb.portfolio.instrument import CONVERTIBLE, FUTURE
from xlcb.portfolio.positions import Failure, Position

MATURED, CONVERTED, EXCHANGED, SOLD = "matured", "converted", "exchanged", "sold"
_SAME_SHARES = 0.005  # of the shares that a conversion gives; the rest may be a fraction that is paid in cash


class Exit(NamedTuple):
    """With what the later book says of its market, if anything."""

    event: str
    years: float
    day: date | None
    spot: float | None
    base_fx: float | None
    successor: Position | None = None


def _share_of(position: Position) -> str:
    return (position.underlying or position.name).casefold()


def _spot_of(position: Position) -> float | None:
    if isinstance(instrument := position.instrument, Failure):
        return position.spot
    return instrument.market.spot if instrument.nature.has_a_share and instrument.nature != FUTURE else None


def _has_ended(position: Position, years: float) -> bool:
    if isinstance(instrument := position.instrument, Failure):
        return False
    try:
        settlement = instrument.bond.settlement if isinstance(instrument, MarkedBond) else 0.0
        return years > instrument.end - settlement - SAME_TIME
    except InputError:  # it fails when it is valued
        return False


def _converted_into(before: Position, after: Position | None) -> float:
    """The shares that a fall in its quantity would give, if no trade explains that."""
    bond, now = before.instrument, (after.quantity if after else 0.0) or 0.0
    if not isinstance(bond, MarkedBond) or bond.nature != CONVERTIBLE or (after and after.trade_price is not None):
        return 0.0
    return max((before.quantity or 0.0) - max(now, 0.0), 0.0) * bond.bond.conversion_ratio


def exits(old: Mapping[str, Position], new: Mapping[str, Position]) -> dict[str, Exit]:
    """By name in lower case, for each that has gone, and for each of which a part was converted.

    A conversion shows as shares that appear, without a trade price, in just the number that the bonds give.
    """
    day = next((position.day for position in new.values() if position.day), None)
    spots = {_share_of(position): spot for position in new.values() if (spot := _spot_of(position))}
    rates = {position.currency: position.base_fx for position in new.values() if position.base_fx}
    successors = {position.replaces.casefold(): position for position in new.values() if position.replaces}
    gained: dict[str, float] = defaultdict(float)
    for sign, book in ((-1, old), (1, new)):
        for name, position in book.items():
            is_traded = name in new and new[name].trade_price is not None
            gained[_share_of(position)] += 0.0 if is_traded else sign * position.shares_held
    found = {}
    for name, position in old.items():
        after, share = new.get(name), _share_of(position)
        years = years_between(position.day, day) if position.day and day else 0.0
        shares = _converted_into(position, after)
        if name in successors and not (after and after.quantity):
            event = EXCHANGED
        elif (after is None or isinstance(after.instrument, Failure)) and _has_ended(position, years):
            event = MATURED
        elif shares and abs(gained[share] - shares) < _SAME_SHARES * shares:
            event = CONVERTED
        elif after is None:
            event = SOLD
        else:
            continue
        found[name] = Exit(event, years, day, spots.get(share), rates.get(position.currency), successors.get(name))
    return found
